import { isObject } from '../core/values.js'
import { isClockSteady, withSteadyClock } from './clock.js'
import { handleOf } from './handle.js'
import type { Journal } from './journal.js'
import type { Membrane } from './membrane.js'

type Data = Record<string, unknown>

/** A part of a run that depends only on its data and the journal, such as a partial. */
export class Section<Part = unknown, Extra = unknown> {
  /** A copy of its data, unless the template made some of it. */
  data: object | undefined
  extra: Extra | undefined
  /** Its output, or what remains to be done for it. */
  rest: string | (() => string) | undefined
  /** Where its steps begin, and how things stood then. */
  start = 0
  uses = 0
  isSteady = false
  canRestart = false

  constructor(readonly part: Part) {}
}

/**
 * Spares a page most of its repetition. What a template makes is new on every run, but primitives
 * and proxies last. A section with only such data, which shares no twin with the outside, can
 * affect its caller only through its output. So:
 *
 * - once it has finished, its steps are dropped, and later runs take its output as it is;
 * - after a miss in it, it can run again on its own, until it finishes.
 */
export class Sections {
  readonly #journal: Journal
  readonly #membrane: Membrane
  /** Those of the last data, by position. Partials inherit most, and asking a proxy is slow. */
  readonly #proxies: object[] = []

  constructor(journal: Journal, membrane: Membrane) {
    this.#journal = journal
    this.#membrane = membrane
  }

  /** Call right after the step that gave the section. Returns its output, if it can be skipped. */
  enter<Extra>(section: Section<unknown, Extra>, data: object, extra: Extra): string | undefined {
    const journal = this.#journal
    const { twins, drift } = this.#membrane
    const { rest } = section
    section.start = journal.position
    section.uses = twins.uses
    if (rest !== undefined) {
      if (!isSame(section.data, data)) journal.departHere()
      return typeof rest === 'string' ? rest : this.steadily(section, rest)
    }
    // Within a call, the outside may make new objects when it is called again.
    const isApart = !journal.outside && !journal.isInStep
    section.data = isApart ? this.lasting(data) : undefined
    section.extra = extra
    section.isSteady = isClockSteady(journal)
    // If it changed a date, what comes before it would see that when the whole runs again.
    section.canRestart = section.data !== undefined && !twins.isUsed && !drift.isHolding
    return undefined
  }

  /** Notes that `rest` is all that is left of the section. */
  settle(section: Section, rest: Section['rest']): void {
    const journal = this.#journal
    if (!section.data || section.uses !== this.#membrane.twins.uses) return
    if (journal.dropFrom(section.start)) section.rest = rest
  }

  /** A copy of the data, if all of it lasts from run to run. */
  lasting(data: object): object | undefined {
    if (handleOf(data)) return data
    const copy: Data = { ...data }
    let position = 0
    for (const key in copy) if (!this.#lasts(copy[key], position++)) return undefined
    for (const key of Object.getOwnPropertySymbols(copy)) {
      if (!this.#lasts(Reflect.get(copy, key), position++)) return undefined
    }
    return copy
  }

  /** Runs a part of the section under the clock that its caller had. */
  steadily(section: Section, run: () => string): string {
    return section.isSteady ? withSteadyClock(this.#journal, run) : run()
  }

  #lasts(value: unknown, position: number): boolean {
    if (!isObject(value) || this.#proxies[position] === value) return true
    if (!handleOf(value)) return this.#membrane.drift.holds(value)
    this.#proxies[position] = value
    return true
  }
}

function isSame(recorded: object | undefined, data: object): boolean {
  if (recorded === data) return true
  const [a, b] = [recorded as Data, data as Data]
  for (const key in a) if (!Object.is(a[key], b[key])) return false
  for (const key in b) if (!(key in a)) return false
  return true
}
