import { Slot } from './slot.js'
import { Tag } from './tags.js'
import { arrayOf } from './values.js'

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

/**
 * All that a render knows about one object, kept beside it. It is one entry, not a Map for each
 * fact, because looking objects up is the main cost of a large page.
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
  /** Most records have one value. Any others lie in `#more`, each after its slot. */
  #slot: Slot | undefined
  #value: unknown
  #more: unknown[] | undefined

  constructor(readonly object: object) {}

  /** A value, a Failure, the Batch that is loading it, or MISSING. */
  get(slot: Slot): unknown {
    if (this.#slot === slot) return this.#value
    const index = this.#more?.indexOf(slot) ?? -1
    return index < 0 ? MISSING : this.#more![index + 1]
  }

  set(slot: Slot, value: unknown): void {
    if ((this.#slot ??= slot) === slot) {
      this.#value = value
    } else if (!this.#more) {
      this.#more = arrayOf(slot, value)
    } else {
      const index = this.#more.indexOf(slot)
      if (index < 0) this.#more.push(slot, value)
      else this.#more[index + 1] = value
    }
  }

  /** Forgets the values of one name, or all. */
  clear(name: string | undefined): void {
    if (name === undefined) this.#slot = this.#value = this.#more = undefined
    for (const slot of [this.#slot, ...(this.#more ?? [])]) {
      if (slot instanceof Slot && slot.field.name === name) this.set(slot, MISSING)
    }
  }
}

export class Entries {
  /** The entry that is likely to be asked for next. */
  recent: Entry | undefined
  /** By tag. An object that another render tagged first is among the others. */
  readonly #tagged: Entry[] = []
  readonly #others = new Map<object, Entry>()

  find(object: object): Entry | undefined {
    if (this.recent?.object === object) return this.recent
    const tag = Tag.of(object)
    const entry = tag === undefined ? undefined : this.#tagged[tag]
    return entry?.object === object ? entry : this.#others.get(object)
  }

  /** `mayTag` is for records and their arrays, which come in thousands. */
  of(object: object, mayTag: boolean = false): Entry {
    let entry = this.find(object)
    if (entry) return entry
    entry = new Entry(object)
    if (mayTag && Tag.put(object, this.#tagged.length)) this.#tagged.push(entry)
    else this.#others.set(object, entry)
    return entry
  }

  all(): Entry[] {
    return [...this.#tagged, ...this.#others.values()]
  }
}
