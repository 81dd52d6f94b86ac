import type { Slot } from './slot.js'

/** What `Entry.get` gives for a value that is not there yet. */
export const MISSING: unique symbol = Symbol('missing')

/** Records that load together. */
export interface Collection {
  readonly members: Entry[]
  /**
   * `given`: a local, or passed to `add`. `met`: came from a getter or a helper call.
   * `loaded`: returned by a batch, or held by the records of another collection.
   */
  readonly source: 'given' | 'met' | 'loaded'
  /** The id of the batch that these records hang under. */
  readonly batch: number | undefined
}

interface Cell {
  readonly slot: Slot
  value: unknown
  readonly next: Cell | undefined
}

/**
 * All that a render knows about one object, kept beside it and never on it. It is one entry, not
 * a Map for each fact, because looking objects up is the main cost of a large page.
 */
export class Entry {
  /** For a record: the largest collection that holds it. */
  home: Collection | undefined
  /** For a record: those that a helper was last given together with it. */
  slice: Entry[] | undefined
  /** The last search that reached the object, or 0. */
  search = 0
  /** What templates get in its place. */
  proxy: object | undefined
  #cells: Cell | undefined

  constructor(readonly object: object) {}

  /** A value, a Failure, the Batch that is loading it, or MISSING. */
  get(slot: Slot): unknown {
    const cell = this.#cell(slot)
    return cell ? cell.value : MISSING
  }

  set(slot: Slot, value: unknown): void {
    const cell = this.#cell(slot)
    if (cell) cell.value = value
    else this.#cells = { slot, value, next: this.#cells }
  }

  /** Forgets the values of one name, or all. */
  clear(name: string | undefined): void {
    if (name === undefined) this.#cells = undefined
    for (let cell = this.#cells; cell; cell = cell.next) {
      if (cell.slot.field.name === name) cell.value = MISSING
    }
  }

  #cell(slot: Slot): Cell | undefined {
    let cell = this.#cells
    while (cell && cell.slot !== slot) cell = cell.next
    return cell
  }
}

export class Entries {
  /** The entry that is likely to be asked for next. */
  recent: Entry | undefined
  readonly #entries = new Map<object, Entry>()

  find(object: object): Entry | undefined {
    return this.recent?.object === object ? this.recent : this.#entries.get(object)
  }

  of(object: object): Entry {
    let entry = this.find(object)
    if (!entry) this.#entries.set(object, (entry = new Entry(object)))
    return entry
  }

  all(): Iterable<Entry> {
    return this.#entries.values()
  }
}
