import type { Collection, Entries, Entry } from './entries.js'
import { fieldsOf } from '../fields/fields.js'
import { findRecords, isFlat, isSparse, visitRecords } from './search.js'
import { getterOf } from '../util/values.js'

type Pending = [values: readonly unknown[], path: Collection['path']]

/** Knows, for every record of a render, which others to load along with it. */
export class Collections {
  /** Own `undefined` properties, left by class fields, that hide a prelude or relation. */
  readonly hidden: [record: object, name: string][] = []
  readonly #entries: Entries
  /** Locals that may hold no record at all, and are searched only if that could matter. */
  readonly #postponed = new Map<object, Collection['path']>()
  #locals: object | undefined
  #searches = 0
  #spares: ((record: object) => boolean) | undefined

  constructor(entries: Entries) {
    this.#entries = entries
  }

  /** Whether a cached partial is running, or waiting for its batches. */
  get isSparing(): boolean {
    return this.#spares !== undefined
  }

  /** For that time, `spares` tells the records that only cache hits would read. */
  spare(spares: ((record: object) => boolean) | undefined): void {
    this.#spares = spares
  }

  /** Makes the records in `values` a collection, and likewise what they hold under each name. */
  add(
    values: readonly unknown[],
    source: Collection['source'],
    batch?: number,
    path?: Collection['path'],
  ): Collection {
    const pending: Pending[] = []
    const collection = this.#collect(values, { members: [], source, batch, path }, pending)
    for (const [held, path] of pending) {
      this.#collect(held, { members: [], source: 'loaded', batch, path }, pending)
    }
    return collection
  }

  /** As `add`, for the value of one of these locals. */
  addLocal(locals: object, value: object, path: Collection['path']): Collection | undefined {
    if (!isSparse(value)) return this.add([value], 'given', undefined, path)
    this.#locals = locals
    this.#postponed.set(value, path)
    return undefined
  }

  /** Outside code is about to get this object, and must see past the class fields under it. */
  willShow(object: object): void {
    if (this.#postponed.size === 0) return
    if (object === this.#locals || this.#postponed.has(object)) this.#catchUp()
  }

  /** Adds an object that no search has reached. */
  meet(object: object): void {
    if (this.#postponed.has(object) || isFlat(object)) return
    if (!this.#entries.find(object)?.search) this.add([object], 'met')
  }

  /** Marks the records that a helper was given. */
  focus(values: readonly unknown[]): void {
    const records = findRecords(values)
    const slice = records.map((record) => this.#entries.of(record))
    if (slice.some(({ home }) => !home || home.source === 'met')) this.add(records, 'met')
    for (const entry of slice) entry.slice = slice
  }

  homeOf(entry: Entry): Collection {
    if (this.#postponed.size > 0 && (entry.home?.source ?? 'met') === 'met') this.#catchUp()
    return entry.home ?? this.add([entry.object], 'met')
  }

  /** The lists of records to load together with this one. */
  peersOf(entry: Entry, sliced: Set<object>): Entry[][] {
    const lists = this.#listsOf(entry, sliced)
    const spares = this.#spares
    // If a miss reads one of the spared after all, the others must not follow one by one.
    if (!spares || spares(entry.object)) return lists
    return lists.map((list) => list.filter(({ object }) => !spares(object)))
  }

  /** A slice stands in for its collection once: `sliced` remembers that, and the next gets the rest. */
  #listsOf(entry: Entry, sliced: Set<object>): Entry[][] {
    if (!entry.slice) return [this.homeOf(entry).members]
    const lists = [entry.slice]
    for (const home of new Set(entry.slice.map((peer) => this.homeOf(peer)))) {
      if (home.source === 'loaded' || sliced.has(home)) lists.unshift(home.members)
      sliced.add(home)
    }
    return lists
  }

  #catchUp(): void {
    for (const [value, path] of this.#postponed) {
      this.#postponed.delete(value)
      // The template may have met some of its parts, which a search of the local would pass over.
      this.add(findRecords([value]), 'given', undefined, path)
    }
  }

  #collect(values: readonly unknown[], collection: Collection, pending: Pending[]): Collection {
    const search = ++this.#searches
    const { members, source, batch, path } = collection
    let hasNews = false
    visitRecords(
      values,
      (container) => {
        const entry = this.#entries.of(container, Array.isArray(container))
        // Locals often repeat each other's parts, which are collections already.
        if (source === 'loaded' ? entry.search === search : entry.search > 0) return false
        entry.search = search
        return true
      },
      (record) => {
        const entry = this.#entries.of(record, true)
        if (entry.search === search) return
        entry.search = search
        hasNews ||= !entry.home
        members.push(entry)
      },
    )
    for (const entry of members) {
      if (!entry.home || entry.home.members.length < members.length) entry.home = collection
    }
    for (const [name, held] of hasNews ? this.#heldBy(members, batch === undefined) : []) {
      pending.push([held, path && [...path, { name }]])
    }
    return collection
  }

  /**
   * What the records hold themselves, by property name. Looking out for own getters is slow, and
   * only the app's records need it: a batch returns its own, outside any run.
   */
  #heldBy(members: Entry[], avoidsGetters: boolean): Map<string, unknown[]> {
    const held = new Map<string, unknown[]>()
    for (const { object } of members) {
      const record = object as Record<string, unknown>
      for (const name of Object.keys(record)) {
        if (avoidsGetters && getterOf(record, name)) continue
        const value = record[name]
        if (value === undefined) {
          if (fieldsOf(record)?.has(name)) this.hidden.push([record, name])
        } else if (!isColumnValue(value)) {
          const list = held.get(name)
          if (list) list.push(value)
          else held.set(name, [value])
        }
      }
    }
    return held
  }
}

function isColumnValue(value: unknown): boolean {
  return typeof value === 'object' ? value === null || value instanceof Date : value !== undefined
}
