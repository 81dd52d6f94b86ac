import { getterOf, ownValue } from '../../util/values.js'
import type { Journal, Moment } from './journal.js'

/** The time during which a key held one value, as far as the template has seen. */
class Span {
  until: Moment | undefined
  later: Span | undefined
  /** The value's proxy, once it has one. */
  proxy: object | undefined

  /** With `isLoaded`, the registry has the value. Otherwise it is a data property. */
  constructor(
    readonly value: unknown,
    readonly isLoaded: boolean,
    readonly from: Moment,
    readonly earlier: Span | undefined,
  ) {}

  /** This is no step, so it must run no getter, such as one that a `delete` has uncovered. */
  isHeldBy(object: object, key: PropertyKey): boolean {
    if (this.isLoaded) return ownValue(object, key) === undefined
    if (getterOf(object, key)) return false
    return Object.is((object as Record<PropertyKey, unknown>)[key], this.value)
  }
}

/**
 * The keys of one object that the template reads over and over. Such a read is no step, and takes
 * no room: a live run checks that the value is still the same, and a later run looks it up by time.
 * Only a change is a step again.
 */
export class Repeats {
  /** For each key, the span that was used last. */
  readonly #spans = new Map<PropertyKey, Span>()

  constructor(
    readonly journal: Journal,
    readonly object: object,
  ) {}

  /** The span that answers this read, or `undefined` if it has to be a step. */
  recall(key: PropertyKey): Span | undefined {
    const { journal, object } = this
    const last = this.#spans.get(key)
    if (!last) return undefined
    const { time } = journal
    let span = last
    while (span.later && span.later.from.time <= time) span = span.later
    while (span.earlier && span.from.time > time) span = span.earlier
    if (span !== last) this.#spans.set(key, span)
    if (span.from.time > time || (span.until && span.until.time <= time)) return undefined
    if (journal.isLive && !span.isHeldBy(object, key)) {
      span.until = journal.moment()
      return undefined
    }
    journal.tick()
    return span
  }

  /** A live step has just read this value. */
  open(key: PropertyKey, value: unknown, isLoaded: boolean): void {
    let last = this.#spans.get(key)
    while (last?.later) last = last.later
    const span = new Span(value, isLoaded, this.journal.moment(), last)
    if (last) last.later = span
    this.#spans.set(key, span)
  }
}
