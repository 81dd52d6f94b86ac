import type { AnyFunction } from '../../util/values.js'
import { handleOf, type Handle } from '../inbound/handle.js'
import type { Membrane } from '../membrane.js'
import type { SectionData } from './section-data.js'
import type { Bookmark } from '../journal/journal.js'

/** The text that a template has printed so far, and under Eta's `debug` its line. */
export interface Output {
  res: string
  line?: number
}

/** How far a loop has come, in all runs. */
export class Progress {
  /** How many of its first rows have finished, and what they printed. */
  rows = 0
  text = ''
  line: number | undefined
  /** Where their steps end, if those are kept. */
  end: Bookmark | undefined

  /**
   * `seen` holds the variables, the entries and the template's data. A primitive among them
   * may be another in a later run, which then needs the steps again.
   */
  constructor(
    readonly seen: [SectionData, SectionData, SectionData],
    readonly keepsSteps: boolean,
  ) {}

  get data(): SectionData {
    return this.seen[2]
  }

  matches(...now: [values: unknown[], entries: unknown[], data: unknown]): boolean {
    return this.seen.every((each, i) => each.matches(now[i]))
  }
}

/**
 * Stands in for the list of a loop whose rows act only by printing and through the journal. It
 * begins after the rows that earlier runs finished, and drops their steps where it can. So a miss in
 * every row takes linear time, and a long page keeps little journal.
 */
export class Loop {
  readonly #membrane: Membrane
  readonly #progress: Progress
  readonly #list: unknown[]
  readonly #handle: Handle | undefined
  readonly #length: number
  readonly #output: Output
  readonly #data: unknown
  /** The position, the output and the effects on the template's side, when the loop began. */
  readonly #start: number
  readonly #before: string
  readonly #effects: number
  #index: number

  constructor(
    membrane: Membrane,
    progress: Progress,
    [list, length]: [unknown[], number],
    output: Output,
    data: unknown,
  ) {
    this.#membrane = membrane
    this.#progress = progress
    this.#list = list
    this.#handle = handleOf(list)
    this.#length = length
    this.#output = output
    this.#data = data
    this.#start = membrane.journal.position
    this.#before = output.res
    this.#effects = membrane.effects
    this.#index = progress.rows
    output.res = progress.text
    if (progress.line) output.line = progress.line
    if (progress.end) membrane.journal.skipTo(progress.end)
  }

  forEach(callback: AnyFunction): void {
    try {
      while (this.#index < this.#length) {
        const index = this.#index++
        const entry = this.#read(index)
        if (entry !== undefined || index in this.#list) {
          Reflect.apply(callback, undefined, [entry, index])
        }
        this.#finishRow()
      }
    } finally {
      this.return()
    }
  }

  [Symbol.iterator](): this {
    return this
  }

  next(): IteratorResult<unknown> {
    try {
      this.#finishRow()
      if (this.#index < (this.#read('length') as number)) {
        return { value: this.#read(this.#index++), done: false }
      }
    } catch (error) {
      this.return()
      throw error
    }
    return this.return()
  }

  return(): IteratorResult<unknown> {
    this.#output.res = this.#before + this.#output.res
    return { value: undefined, done: true }
  }

  #read(key: number | 'length'): unknown {
    return this.#handle ? this.#membrane.looks.get(this.#handle, key) : this.#list[key]
  }

  #finishRow(): void {
    const membrane = this.#membrane
    const progress = this.#progress
    if (progress.rows !== this.#index - 1 || membrane.effects !== this.#effects) return
    // The steps of a list that grows without end have to meet the journal's limit.
    if (progress.rows >= this.#length) return
    if (!progress.data.matches(this.#data) || !membrane.sections.settleRow(this.#start)) return
    if (progress.keepsSteps) progress.end = membrane.journal.bookmark()
    else membrane.journal.dropFrom(this.#start)
    progress.rows++
    progress.text = this.#output.res
    progress.line = this.#output.line
  }
}
