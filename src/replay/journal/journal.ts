import { abandon } from '../../util/values.js'
import { Log, type Action } from './log.js'
import { ClockReadings } from './clock-readings.js'
import { Replacements } from './replacements.js'
import type { Render } from '../render.js'

/** The result of a step that has not finished, or that a miss interrupted. */
const OPEN = Symbol('open')

/** How many have finished, in all renders. */
let visits = 0

class Thrown {
  constructor(readonly error: unknown) {}
}

/** Marks an entry that the outside began, during the step at `during`. */
class Visit {
  constructor(readonly during: number) {}
}

/** A place in the journal that a later run can skip to. */
export interface Bookmark {
  position: number
  reading: number
  time: number
}

/** A time that stays true when steps before it are dropped. */
export interface Moment {
  time: number
}

/** What a read that is no step adds to the time. A step adds 1. */
const TICK = 2 ** -29

/**
 * Makes a second run of a template free of effects.
 *
 * All that a template does to the outside is a *step*: a read, a write, a call. The first run
 * performs each step and records its result. A later run must take the same steps, and is given
 * the recorded results. Where the record ends, it goes live again.
 *
 * During a step, the outside may call back into the template. Such a *visit* is recorded after
 * its step, followed by the steps that the callback takes. Replaying the step replays its visits,
 * so the callback runs again but the outside code does not.
 */
export class Journal {
  /** The index of the next step. */
  position = 0
  /** True while code other than the template's runs. What that code does is not recorded. */
  outside = true
  isRunning = false
  /** Set by a miss, and thrown by every step after it, so that nothing more gets out. */
  stop: object | undefined
  /** Counts the visits that may leave a trace on the template's side. */
  traces = 0
  readonly #render: Render
  #log = new Log()
  #readings = new ClockReadings()
  #current = -1
  #visit = new Visit(-1)
  #taken = 0
  #time = 0
  #visitsAtPause = 0
  /** Another render has finished a callback since this one began to wait. */
  #wasOvertaken = false
  #moments: Moment[] = []
  readonly #replacements = new Replacements()

  constructor(render: Render) {
    this.#render = render
  }

  get isInStep(): boolean {
    return this.#current >= 0
  }

  /** Whether the run has passed all that earlier runs recorded. */
  get isLive(): boolean {
    return this.position >= this.#log.length
  }

  /** Tells apart the reads between two steps, and is the same for each of them in every run. */
  get time(): number {
    return this.#time > this.position ? this.#time : this.position
  }

  /** Counts a read that is no step. */
  tick(): void {
    if (this.stop) throw this.stop
    this.#time = this.time + TICK
    if ((++this.#taken & 0xffff) === 0) this.#checkGrowth(this.position)
  }

  /** Makes the last step such a read. */
  takeBack(): void {
    this.#log.truncate(--this.position)
    this.#time = this.time + TICK
  }

  moment(time: number): Moment {
    const moment = { time }
    this.#moments.push(moment)
    return moment
  }

  bookmark(): Bookmark {
    return { position: this.position, reading: this.#readings.next, time: this.time }
  }

  skipTo({ position, reading, time }: Bookmark): void {
    this.#time = time
    this.position = position
    this.#readings.next = reading
  }

  rewind(position: number): void {
    this.skipTo({ position, reading: 0, time: position })
    this.#current = -1
    this.#wasOvertaken = visits !== this.#visitsAtPause
    this.isRunning = true
    this.outside = false
    this.stop = undefined
    this.#replacements.clear()
  }

  /** Checks that a finished run took every recorded step. */
  finish(): void {
    if (this.position < this.#log.length) this.#depart(this.position)
  }

  /** Drops the steps since `position`. The run must be live. */
  dropFrom(position: number): void {
    this.#log.truncate((this.position = position))
    this.#readings.dropFrom(position)
    this.#time = position
    const moments = this.#moments
    for (let i = moments.length - 1; i >= 0 && moments[i]!.time > position; i--) {
      moments[i]!.time = position
    }
  }

  /** Reads a clock or a source of chance, and gives later runs the same value at this place. */
  steady<T>(source: () => T): T {
    if (this.outside || this.stop) return source()
    return this.#readings.take(source, this.position, this.isLive)
  }

  /** Ends the render, since what followed the last step differs from the earlier run. */
  departHere(): never {
    return this.#depart(this.position - 1)
  }

  pause(): void {
    this.#visitsAtPause = visits
    this.isRunning = false
    this.outside = true
  }

  forget(): void {
    this.stop = undefined
    this.#log = new Log()
    this.#moments = []
    this.#readings = new ClockReadings()
    this.#replacements.clear()
  }

  step<S, D, R>(operation: Action<S, D, R>, subject: S, detail: D): R {
    if (this.outside) return operation(subject, detail)
    if (this.stop) throw this.stop
    const at = this.position++
    if (at !== this.#log.length) return this.#replay(at, operation, subject, detail)
    this.#log.append(operation, subject, detail, OPEN)
    if ((++this.#taken & 0xffff) === 0) this.#checkGrowth(at)
    return this.#perform(at, operation, subject, detail)
  }

  /** Lets the outside, in the middle of a step, run something on the template's side. */
  visit<S, R>(
    operation: Action<S, unknown[], R>,
    subject: S,
    detail: unknown[],
    onlyLooks: boolean = false,
  ): R {
    if (this.stop) throw this.stop
    if (!onlyLooks) this.traces++
    const log = this.#log
    const at = this.position++
    if (at === log.length) {
      if (this.#visit.during !== this.#current) this.#visit = new Visit(this.#current)
      log.append(operation, subject, detail, this.#visit)
    } else {
      if (log.operation(at) !== operation || log.subject(at) !== subject) this.#depart(at)
      ;(log.detail(at) as unknown[]).forEach((old, index) =>
        this.#replacements.pair(old, detail[index]),
      )
      log.replace(at, subject, detail)
    }
    this.outside = false
    try {
      return operation(subject, detail)
    } finally {
      this.outside = true
      if (!this.stop) visits++
    }
  }

  /**
   * In the second attempt at an interrupted step: takes the visits of one kind that the first
   * attempt made here. `detailOf` may bring their details up to date.
   */
  revisit<S>(
    operation: Action<S, unknown[]>,
    detailOf?: (subject: S, recorded: unknown[]) => unknown[],
  ): void {
    const log = this.#log
    while (!this.isLive && log.operation(this.position) === operation) {
      const subject = log.subject(this.position) as S
      const recorded = log.detail(this.position) as unknown[]
      this.visit(operation, subject, detailOf ? detailOf(subject, recorded) : recorded)
    }
  }

  /** The render reads the clock, which must not count as the template's reading. */
  #checkGrowth(steps: number): void {
    this.outside = true
    try {
      this.#render.checkGrowth(steps)
    } finally {
      this.outside = false
    }
  }

  #perform<S, D, R>(at: number, operation: Action<S, D, R>, subject: S, detail: D): R {
    const outer = this.#current
    let result: R
    this.#current = at
    this.outside = true
    try {
      result = operation(subject, detail)
    } catch (error) {
      this.#conclude(at, outer, new Thrown(error))
      throw this.#render.reveal(error)
    }
    this.#conclude(at, outer, result)
    return result
  }

  #conclude(at: number, outer: number, result: unknown): void {
    this.outside = false
    this.#current = outer
    // Even if the outside caught the miss and returned, its answer is worthless.
    if (this.stop) {
      // Async code has turned it into a rejection.
      abandon(result)
      throw this.stop
    }
    this.#log.setResult(at, result)
  }

  #replay<S, D, R>(at: number, operation: Action<S, D, R>, subject: S, detail: D): R {
    const log = this.#log
    const recorded = log.result(at)
    if (log.operation(at) !== operation) this.#depart(at)
    if (log.subject(at) !== subject) return this.#redo(at, operation, subject, detail)
    if (
      log.detail(at) !== detail &&
      !this.#replacements.matches(log.detail(at), detail, { result: recorded })
    ) {
      this.#depart(at)
    }
    if (recorded === OPEN) return this.#resume(at, operation, subject, detail)
    this.#replayVisits(at)
    if (recorded instanceof Thrown) throw this.#render.reveal(recorded.error)
    return recorded as R
  }

  /**
   * The second attempt at an interrupted step. A cache that another render has filled meanwhile
   * leaves out the callback of the first. Without another render, the helper is not repeatable.
   */
  #resume<S, D, R>(at: number, operation: Action<S, D, R>, subject: S, detail: D): R {
    const result = this.#perform(at, operation, subject, detail)
    if (this.#wasOvertaken && !this.isLive) this.dropFrom(this.position)
    return result
  }

  #redo<S, D, R>(at: number, operation: Action<S, D, R>, subject: S, detail: D): R {
    const log = this.#log
    const isReplaced = this.#replacements.is(log.subject(at), subject)
    if (!isReplaced || !this.#replacements.matches(log.detail(at), detail)) this.#depart(at)
    const old = log.result(at)
    log.replace(at, subject, detail)
    log.setResult(at, OPEN)
    const result = this.#perform(at, operation, subject, detail)
    this.#replacements.pair(old, result)
    return result
  }

  #replayVisits(step: number): void {
    const log = this.#log
    const outer = this.#current
    while (this.position < log.length) {
      const at = this.position
      const mark = log.result(at)
      if (!(mark instanceof Visit) || mark.during !== step) return
      this.position++
      this.traces++
      this.#current = step
      try {
        ;(log.operation(at) as Action)(log.subject(at), log.detail(at))
      } catch {
        // The outside met this error the first time. What it made of it is the step's result.
        if (this.stop) throw this.stop
      } finally {
        this.#current = outer
      }
    }
  }

  #depart(at: number): never {
    return this.#render.depart(this.#log.subject(at), this.#log.detail(at), this.isInStep)
  }
}
