import { fieldsOf } from './fields.js'
import { findRecords } from './search.js'
import { getterOf } from './values.js'

/** Records that load together. */
export interface Collection {
  readonly records: object[]
  /**
   * `given`: a local, or passed to `add`. `met`: came from a getter or a helper call.
   * `loaded`: returned by a batch, or held by the records of another collection.
   */
  readonly source: 'given' | 'met' | 'loaded'
  /** The id of the batch that these records hang under. */
  readonly batch: number | undefined
}

interface Member {
  /** The largest collection that holds the record. */
  home: Collection
  /** The records that a helper was last given together with this one. */
  slice: object[] | undefined
  /** The last search that found it. */
  search: number
}

/** Knows, for every record of a render, which others to load along with it. */
export class Collections {
  /** Own `undefined` properties, left by class fields, that hide a prelude or relation. */
  readonly hidden: [record: object, name: string][] = []
  readonly #members = new Map<object, Member>()
  readonly #searched = new Map<object, number>()
  #searches = 0

  /** Makes the records in `values` a collection, and likewise what they hold under each name. */
  add(values: readonly unknown[], source: Collection['source'], batch?: number): Collection {
    const pending: (readonly unknown[])[] = []
    const collection = this.#collect(values, source, batch, pending)
    for (const held of pending) this.#collect(held, 'loaded', batch, pending)
    return collection
  }

  /** Adds an object that no search has reached. */
  meet(object: object): void {
    if (!this.#members.has(object) && !this.#searched.has(object)) this.add([object], 'met')
  }

  /** Marks the records that a helper was given. */
  focus(values: readonly unknown[]): void {
    const slice = findRecords(values, oncePerSearch())
    if (slice.some((record) => (this.#members.get(record)?.home.source ?? 'met') === 'met')) {
      this.add(slice, 'met')
    }
    for (const record of slice) this.#members.get(record)!.slice = slice
  }

  homeOf(record: object): Collection {
    return this.#members.get(record)?.home ?? this.add([record], 'met')
  }

  /**
   * The lists of records to load together with this one. A slice stands in for its collection
   * once: `sliced` remembers that, and the next slice gets all the rest.
   */
  peersOf(record: object, sliced: Set<Collection>): object[][] {
    const home = this.homeOf(record)
    const slice = this.#members.get(record)?.slice
    if (!slice) return [home.records]

    const lists = [slice]
    for (const other of new Set(slice.map((peer) => this.homeOf(peer)))) {
      if (other.source === 'loaded' || sliced.has(other)) lists.unshift(other.records)
      sliced.add(other)
    }
    return lists
  }

  #collect(
    values: readonly unknown[],
    source: Collection['source'],
    batch: number | undefined,
    pending: (readonly unknown[])[],
  ): Collection {
    const search = ++this.#searches
    const found = findRecords(values, (container) => {
      const last = this.#searched.get(container)
      // Locals often repeat each other's parts, which are collections already.
      if (source === 'loaded' ? last === search : last !== undefined) return false
      this.#searched.set(container, search)
      return true
    })

    const collection: Collection = { records: [], source, batch }
    const known: Member[] = []
    for (const record of found) {
      const member = this.#members.get(record)
      if (member?.search === search) continue
      collection.records.push(record)
      if (member) {
        member.search = search
        known.push(member)
      } else {
        this.#members.set(record, { home: collection, slice: undefined, search })
      }
    }
    for (const member of known) {
      if (member.home.records.length < collection.records.length) member.home = collection
    }
    if (known.length < collection.records.length) pending.push(...this.#heldBy(collection.records))
    return collection
  }

  /** What the records hold themselves, by property name. */
  #heldBy(records: object[]): Iterable<unknown[]> {
    const held = new Map<string, unknown[]>()
    for (const record of records as Record<string, unknown>[]) {
      for (const name of Object.keys(record)) {
        if (getterOf(record, name)) continue
        const value = record[name]
        if (value === undefined) {
          if (fieldsOf(record)?.has(name)) this.hidden.push([record, name])
        } else if (typeof value === 'object' && value !== null && !(value instanceof Date)) {
          const list = held.get(name)
          if (list) list.push(value)
          else held.set(name, [value])
        }
      }
    }
    return held.values()
  }
}

export function oncePerSearch(): (container: object) => boolean {
  const seen = new Set<object>()
  return (container) => !seen.has(container) && Boolean(seen.add(container))
}
