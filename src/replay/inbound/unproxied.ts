import { describe } from '../../diagnostics/errors.js'
import { stateOf } from './built-ins.js'
import type { Journal } from '../journal/journal.js'

/** How many are compared around each outside call. */
const WATCHED = 8

class Tracked {
  /** As the template first met it, and as it is now for all that the render knows. */
  readonly first: unknown
  known: unknown
  /** What other code made of it while the render waited. */
  foreign: { state: unknown; ours: unknown } | undefined
  /** The count of outside calls when it left the watch, or -1 while it is watched. */
  leftAt = 0

  constructor(readonly object: object) {
    this.first = this.known = stateOf(object)
  }

  get canRewind(): boolean {
    return this.object instanceof Date || this.object instanceof RegExp
  }

  get isChanged(): boolean {
    return !Object.is(stateOf(this.object), this.known)
  }
}

function setState({ object }: Tracked, [state]: unknown[]): void {
  if (Object.is(stateOf(object), state)) return
  if (object instanceof Date) object.setTime(state as number)
  else Reflect.set(object, 'lastIndex', state)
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
    if (!this.#all.has(object)) this.#all.set(object, new Tracked(object))
    this.touch(object)
  }

  /** The template uses the value now. False if it did not get it from outside. */
  touch(object: object): boolean {
    const held = this.#all.size > 0 ? this.#all.get(object) : undefined
    if (!held) return false
    const journal = this.#journal
    if (held.leftAt < 0 || !journal.isLive || journal.stop) return true
    this.#account(held)
    if (!held.canRewind) return true
    held.leftAt = -1
    if (this.#watched.push(held) <= WATCHED) return true
    const oldest = this.#watched.shift()!
    this.#account(oldest)
    oldest.leftAt = this.#calls
    return true
  }

  /** The template has changed the value, for all that its code shows. */
  wrote(object: object): void {
    const held = this.#all.size > 0 ? this.#all.get(object) : undefined
    if (!held?.canRewind || !this.#journal.isLive || this.#journal.stop) return
    if (held.leftAt >= 0) held.leftAt = this.#calls
    this.#account(held)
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

  /** Before outside code runs. */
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
    for (const held of this.#watched) {
      if (!held.isChanged) continue
      this.#account(held)
      journal.visit(setState, held, [held.known])
    }
  }

  /** At a miss or the end of a run, before any `finally` of the template's can interfere. */
  settle(isInCall: boolean): void {
    if (!this.#journal.isLive) return
    // What an interrupted call did, it will do again.
    for (const held of this.#all.values()) if (!isInCall || held.leftAt >= 0) this.#account(held)
  }

  /** While the render waits, others see each change that it has made so far. */
  pause(): void {
    for (const held of this.#all.values()) {
      if (!held.canRewind) continue
      const { foreign, known } = held
      setState(held, [foreign && Object.is(foreign.ours, known) ? foreign.state : known])
    }
  }

  rewind(): void {
    for (const held of this.#all.values()) {
      if (!held.canRewind) continue
      held.foreign = held.isChanged ? { state: stateOf(held.object), ours: held.known } : undefined
      setState(held, [held.first])
    }
  }

  /** What makes another run unsafe, as the end of the sentence "The template …". */
  problem(): string | undefined {
    for (const held of this.#all.values()) if (!held.canRewind) this.#account(held)
    if (!this.#lost) return undefined
    const how = this.#all.get(this.#lost)!.canRewind ? ' out of its sight' : ''
    return `holds ${describe(this.#lost)} from its locals that was changed${how}. Work on a copy`
  }

  #takeTemplateChanges(): void {
    if (this.#journal.isLive) for (const held of this.#watched) this.#account(held)
  }

  #account(held: Tracked): void {
    if (!held.isChanged) return
    // Unwatched while outside code ran, it may be that code's change, which no run repeats.
    if (!held.canRewind || (held.leftAt >= 0 && held.leftAt < this.#calls)) {
      this.#lost ??= held.object
    }
    held.known = stateOf(held.object)
    this.#changed.push(held.object)
  }
}
