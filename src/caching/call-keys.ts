import { hash } from 'node:crypto'
import { MISSING } from '../batching/entries.js'
import type { Path } from '../batching/paths.js'
import type { CoreRegistry } from '../batching/registry.js'
import { Failure } from '../batching/results.js'
import { findRecords } from '../batching/search.js'
import { fieldsOf } from '../fields/fields.js'
import { Spelled, type RealOf } from './spelled.js'

/** What one call of `renderCollection` asks to have cached. Templates are given by their ids. */
export interface CacheCall {
  readonly items: readonly CacheItem[]
  /** Tells the lists of one place in a loop from those of others. */
  readonly site: string
  /** A function chooses the partials, so a name in `by` may be for a kind that this list lacks. */
  readonly isMixed: boolean
  readonly layout: string | undefined
  readonly locals: object
  readonly by: readonly Path[]
  readonly ttl: number
}

export interface CacheItem {
  /** A record, or any other entry of the list. */
  readonly value: unknown
  readonly partial: string
  readonly as: string
}

export interface Keyed {
  readonly item: CacheItem
  /** None if a batch of `by` failed. */
  readonly key: string | undefined
  /** The item, and what `by` loaded for it. */
  readonly contents: Spelled
}

export function digest(text: string): string {
  return hash('sha256', text, 'hex')
}

/** Makes the keys of one call. */
export class CallKeys {
  readonly locals: Spelled
  /** The hash of all that its items have in common. */
  readonly common: string
  readonly #registry: CoreRegistry
  readonly #realOf: RealOf

  constructor(
    readonly call: CacheCall,
    registry: CoreRegistry,
    realOf: RealOf,
  ) {
    this.#registry = registry
    this.#realOf = realOf
    this.locals = this.spellLocals(call.locals)
    const { layout, ttl, by } = call
    const audiences = registry.settings.audience.names
    this.common = digest(JSON.stringify([audiences, layout, ttl, by]) + this.locals.text)
  }

  /** The values of `by` must be loaded. */
  of(item: CacheItem): Keyed {
    const { contents, isWhole } = this.spell(item)
    const text = `${this.common}${item.partial}${item.as.length}"${item.as}${contents.text}`
    return { item, key: isWhole ? digest(text) : undefined, contents }
  }

  /** The records that the paths of `by` start from. */
  rootsOf({ value, as }: CacheItem): object[] {
    const real = this.#realOf(value)
    if (typeof real === 'object' && real && fieldsOf(real)) return [real]
    return new Spelled(this.#realOf, 'refused').add(real, as).roots
  }

  spellLocals(locals: object, earlier?: Spelled): Spelled {
    return new Spelled(this.#realOf, 'by name', earlier).add(locals, 'locals')
  }

  spell({ value, as }: CacheItem, earlier?: Spelled): { contents: Spelled; isWhole: boolean } {
    const contents = new Spelled(this.#realOf, 'refused', earlier).add(value, as)
    let isWhole = true
    if (this.call.by.length === 0) return { contents, isWhole }
    const roots = contents.roots.slice()
    for (const { names } of this.call.by) {
      let records = roots
      for (const name of names) {
        const values = records.map((record) => this.#valueOf(record, name))
        isWhole &&= !values.some((found) => found === MISSING || found instanceof Failure)
        if (!isWhole) break
        for (const found of values) contents.add(found, `${as}.${names.join('.')}`)
        records = findRecords(values)
      }
    }
    return { contents, isWhole }
  }

  #valueOf(record: object, name: string): unknown {
    const field = fieldsOf(record)?.get(name)
    return field && this.#registry.find(record, this.#registry.slot(field, []))
  }
}
