import type { Journal, Moment } from './journal.js'
import type { Action } from './log.js'

/** The time during which a key held one value, as far as the template has seen. */
class Span {
  until: Moment | undefined
  later: Span | undefined
  /** The value's proxy, once it has one. */
  proxy: object | undefined

  constructor(
    readonly value: unknown,
    readonly from: Moment,
    readonly earlier: Span | undefined,
  ) {}
}

/**
 * The keys of one object that the template reads over and over. Such a read takes no room: a live run
 * takes its step back if the value is still the same, and a later run looks the value up by time.
 */
export class Repeats {
  /** For each key, the span that was used last. */
  readonly #spans = new Map<PropertyKey, Span>()

  constructor(
    readonly journal: Journal,
    readonly object: object,
  ) {}

  /** The span of this moment, if there is one. */
  find(key: PropertyKey): Span | undefined {
    const last = this.#spans.get(key)
    if (!last) return undefined
    const { time } = this.journal
    let span = last
    while (span.later && span.later.from.time <= time) span = span.later
    while (span.earlier && span.from.time > time) span = span.earlier
    if (span !== last) this.#spans.set(key, span)
    return span.from.time > time || (span.until && span.until.time <= time) ? undefined : span
  }

  /** Takes a step within a span. Any other outcome than the `expected` one ends the span. */
  step<R>(span: Span, read: Action<object, PropertyKey, R>, key: PropertyKey, expected: R): R {
    const { journal } = this
    const { position, time } = journal
    if (!journal.isLive) return (journal.tick(), expected)
    let isSame = false
    try {
      const result = journal.step(read, this.object, key)
      isSame = Object.is(result, expected) && journal.position === position + 1
      return result
    } finally {
      if (isSame) journal.takeBack()
      else span.until = journal.moment(time)
    }
  }

  /** A live step has just read this value. */
  open(key: PropertyKey, value: unknown): void {
    let last = this.#spans.get(key)
    while (last?.later) last = last.later
    const span = new Span(value, this.journal.moment(this.journal.time), last)
    if (last) last.later = span
    this.#spans.set(key, span)
  }
}
