import type { Slot } from './slot.js'
import { Tag } from '../util/tags.js'

/** What `Entry.get` gives for a value that is not there yet. */
export const MISSING: unique symbol = Symbol('missing')

/** The name of a local or of a record's own property, or with `model`, of a prelude or relation. */
export interface PathStep {
  readonly name: string
  readonly model?: string
}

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
  /** Under look-ahead: the way to these records from the locals, if names alone lead there. */
  readonly path: readonly PathStep[] | undefined
}

/** A value under a slot, in a linked list. */
class Cell {
  constructor(
    public slot?: Slot,
    public value?: unknown,
    public next?: Cell,
  ) {}
}

/**
 * All that a render knows about one object, kept beside it. It is one entry, not a Map for each
 * fact, because looking objects up is the main cost of a large page. Most records have one value,
 * so the entry is its own first cell.
 */
export class Entry extends Cell {
  /** For a record: the largest collection that holds it. */
  home: Collection | undefined
  /** For a record: those that a helper was last given together with it. */
  slice: Entry[] | undefined
  /** The last search that reached the object, or 0. */
  search = 0
  /** What templates get in its place. */
  proxy: object | undefined

  constructor(readonly object: object) {
    super()
  }

  /** A value, a Failure, the Batch that is loading it, or MISSING. */
  get(slot: Slot): unknown {
    if (this.slot === slot) return this.value
    const { next } = cellBefore(this, slot)
    return next?.slot === slot ? next.value : MISSING
  }

  set(slot: Slot, value: unknown): void {
    if ((this.slot ??= slot) === slot) return void (this.value = value)
    const before = cellBefore(this, slot)
    if (before.next?.slot === slot) before.next.value = value
    else before.next = new Cell(slot, value, before.next)
  }

  /** Forgets the values of one name, or all. */
  clear(name: string | undefined): void {
    if (name === undefined) this.slot = this.value = this.next = undefined
    else forget(this, name)
  }
}

/** After the first, the cells go from the newest slot to the oldest, so a new slot takes no search. */
function cellBefore(cell: Cell, { number }: Slot): Cell {
  while (cell.next && cell.next.slot!.number > number) cell = cell.next
  return cell
}

function forget(first: Cell, name: string): void {
  for (let cell: Cell | undefined = first; cell; cell = cell.next) {
    if (cell.slot?.field.name === name) cell.value = MISSING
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
