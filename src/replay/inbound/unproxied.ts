import { describe } from '../../diagnostics/errors.js'
import type { Journal } from '../journal/journal.js'
import { Tracked } from './tracked.js'

/** How many are compared around each outside call. */
const WATCHED = 8

function setState(tracked: Tracked, [state]: unknown[]): void {
  tracked.restore(state as Tracked['known'])
}

/**
 * Dates, regular expressions and buffers keep their state where no proxy can guard it, so a template
 * holds the real ones. Each run starts with them as the first run met them, and makes its changes
 * anew. The changes that outside code made are in the journal.
 */
export class Unproxied {
  readonly #journal: Journal
  readonly #all = new Map<object, Tracked>()
  readonly #watched: Tracked[] = []
  #calls = 0
  /** One entry for each change. */
  readonly #changed: object[] = []
  /** One that no run can bring to its state again. */
  #lost: object | undefined

  constructor(journal: Journal) {
    this.#journal = journal
  }

  get isUsed(): boolean {
    return this.#all.size > 0
  }

  /** Whether any has changed so far. From then on, a part of a run cannot be skipped. */
  get hasChanged(): boolean {
    if (!this.#journal.stop) this.#takeTemplateChanges()
    return this.#changed.length > 0
  }

  /** The template gets this value from outside. */
  hold(object: object): void {
    if (!this.#all.has(object)) this.#all.set(object, new Tracked(object, this.#calls))
    this.touch(object)
  }

  /** The template uses the value now. False if it did not get it from outside. */
  touch(object: object): boolean {
    const tracked = this.#all.size > 0 ? this.#all.get(object) : undefined
    if (!tracked) return false
    const journal = this.#journal
    if (tracked.leftAt < 0 || !journal.isLive || journal.stop) return true
    if (!tracked.canRewind) return true
    this.#account(tracked)
    tracked.leftAt = -1
    if (this.#watched.push(tracked) <= WATCHED) return true
    const oldest = this.#watched.shift()!
    this.#account(oldest)
    oldest.leftAt = this.#calls
    return true
  }

  /** The template has changed the value, for all that its code shows. */
  wrote(object: object): void {
    const tracked = this.#all.size > 0 ? this.#all.get(object) : undefined
    if (!tracked?.canRewind || !this.#journal.isLive || this.#journal.stop) return
    if (tracked.leftAt >= 0) tracked.leftAt = this.#calls
    this.#account(tracked)
  }

  /** Runs template code that later runs skip, and whose changes they would therefore lack. */
  unrepeated<T>(code: () => T): T {
    this.#takeTemplateChanges()
    const changes = this.#changed.length
    const result = code()
    this.#takeTemplateChanges()
    this.#lost ??= this.#changed[changes]
    return result
  }

  /** Before outside code runs, or a row of a loop is given up for later runs to skip. */
  crossOut(): void {
    if (!this.isUsed || !this.#journal.isLive) return
    this.#takeTemplateChanges()
    this.#calls++
  }

  /** After outside code ran. */
  crossIn(): void {
    if (this.#watched.length === 0) return
    const journal = this.#journal
    journal.revisit(setState)
    if (!journal.isLive) return
    for (const tracked of this.#watched) {
      tracked.lookBelow(false)
      if (!tracked.isChanged) continue
      this.#account(tracked)
      journal.visit(setState, tracked, [tracked.known])
    }
  }

  /** At a miss or the end of a run, before any `finally` of the template's can interfere. */
  settle(isInCall: boolean): void {
    if (!this.#journal.isLive) return
    // What an interrupted call did, it will do again.
    for (const tracked of this.#all.values()) {
      if (tracked.canRewind && (!isInCall || tracked.leftAt >= 0)) this.#account(tracked)
      else tracked.lookBelow(true)
    }
  }

  /** While the render waits, others see each change that it has made so far. */
  pause(): void {
    for (const tracked of this.#all.values()) {
      if (!tracked.canRewind) continue
      const { foreign, known } = tracked
      tracked.restore(foreign && Object.is(foreign.ours, known) ? foreign.state : known)
    }
  }

  rewind(): void {
    for (const tracked of this.#all.values()) {
      if (!tracked.canRewind) continue
      tracked.lookBelow(false)
      tracked.foreign = tracked.isChanged
        ? { state: tracked.read(), ours: tracked.known }
        : undefined
      tracked.restore(tracked.first)
    }
  }

  /** What makes another run unsafe, as the end of the sentence "The template …". */
  problem(): string | undefined {
    for (const tracked of this.#all.values()) if (!tracked.canRewind) this.#account(tracked)
    if (!this.#lost) return undefined
    const how = this.#all.get(this.#lost)!.canRewind
      ? ' out of its sight, as by a helper that had kept it'
      : ''
    return `uses ${describe(this.#lost)} from its locals that was changed${how}. Work on a copy`
  }

  #takeTemplateChanges(): void {
    if (this.#journal.isLive) for (const tracked of this.#watched) this.#account(tracked)
  }

  #account(tracked: Tracked): void {
    // Unwatched while outside code ran, it may be that code's change, which no run repeats.
    const wasUnwatched = tracked.leftAt >= 0 && tracked.leftAt < this.#calls
    tracked.lookBelow(!wasUnwatched)
    if (!tracked.isChanged) return
    if (!tracked.canRewind || (wasUnwatched && !tracked.tolerate())) this.#lost ??= tracked.object
    // A change that `tolerate` has made a part of the first state is known already.
    if (tracked.isChanged) tracked.known = tracked.read()
    this.#changed.push(tracked.object)
  }
}
