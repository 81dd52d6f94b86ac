import { getterOf, isObject, isPlainObject, type AnyFunction } from '../../util/values.js'
import { factsOf } from '../../syntax/functions.js'
import type { Literal } from '../../syntax/literal-outline.js'
import { isIterator } from './built-ins.js'
import { isProxy, realOf, type Change, type FunctionHandle } from './handle.js'
import type { Hints } from '../hints.js'
import { KeptLiterals } from '../outbound/kept-literals.js'
import { isOpaque } from '../../data/private-state.js'
import { showRealDate } from './steady-globals.js'
import { Writes } from './writes.js'
import type { Membrane } from '../membrane.js'
import { LOAD_FIRST } from '../refusals.js'

const NOTHING: unknown[] = []

/** The steps in which outside code runs. Around each, what the two sides share is brought in step. */
export class Calls {
  /** How often outside code has run. */
  count = 0
  /** How often that was a write, or a method of a list. */
  changes = 0
  readonly writes = new Writes()
  /** The outline of the value that the template is about to assign, if that is a literal. */
  assigned: Literal | undefined
  readonly #membrane: Membrane
  readonly #hints: Hints | undefined
  /** The arguments of the call that is about to be a step. The journal keeps only their contents. */
  #args = NOTHING
  #literals: (Literal | undefined)[] | undefined
  /** The `next` of the iterators that the template has asked for. */
  readonly #advancing = new Set<unknown>()
  #repeatsChange = false
  readonly #kept = new KeptLiterals()

  constructor(membrane: Membrane, hints: Hints | undefined) {
    this.#membrane = membrane
    this.#hints = hints
  }

  call(
    fn: FunctionHandle,
    receiver: unknown,
    args: unknown[],
    literals?: (Literal | undefined)[],
  ): unknown {
    const membrane = this.#membrane
    const { journal } = membrane
    const { real } = fn
    const self = this.#receiverFor(fn, receiver)
    const detail = this.#handOver(real, self, args, literals)
    if (journal.outside) return membrane.toTemplate(Reflect.apply(real as AnyFunction, self, args))

    const end = journal.position + 1
    const { effects } = membrane
    this.#args = args
    this.#literals = literals
    this.#repeatsChange = fn.facts!.repeatsChange
    const result = journal.step(this.#call, isObject(self) ? self : real, detail)
    // Callbacks that only looked, as those of a filter, need not run again.
    // Within a callback this step may be performed anew, and would then miss their entries.
    const isTraceless = journal.position > end && effects === membrane.effects
    const mayDrop = membrane.render.renderer.isOrdinary && journal.isLive && !journal.isInStep
    if (isTraceless && mayDrop) journal.dropFrom(end)
    if (typeof result === 'object' && args.length === 0) this.#noteIterator(real, receiver, result)
    return membrane.receive(result, Array.isArray(self))
  }

  construct(fn: object, args: unknown[]): object {
    const membrane = this.#membrane
    const detail = args.map((arg) => membrane.toOutside(arg))
    const made: unknown = membrane.journal.outside
      ? Reflect.construct(fn as AnyFunction, detail)
      : membrane.journal.step(this.#construct, fn, detail)
    return membrane.toTemplate(made) as object
  }

  change(operation: Change, real: object, key: PropertyKey, values: unknown[]): boolean {
    const membrane = this.#membrane
    const literal = this.assigned
    this.assigned = undefined
    const detail = this.#handOver(operation, key, values, [literal])
    if (membrane.journal.outside) return operation(real, key, ...values)
    this.#args = values
    this.#literals = literal && [literal]
    return membrane.journal.step(this.#change, real, detail)
  }

  /** Within the step of a read. */
  runGetter(real: object, key: PropertyKey): unknown {
    return this.#runOutside(Reflect.get, undefined, [real, key], NOTHING, real)
  }

  /** Converts `args` in place, and gives the detail that the next run must match. */
  #handOver(
    first: unknown,
    second: unknown,
    args: unknown[],
    outlines: (Literal | undefined)[] | undefined,
  ): unknown[] {
    const membrane = this.#membrane
    const literals = membrane.journal.outside ? undefined : outlines
    let at = 2
    // The journal keeps it, and a list that grows by `push` takes three times the room.
    for (let i = 0; i < args.length; i++) at += literals?.[i]?.size ?? 1
    const detail = new Array<unknown>(at)
    detail[0] = first
    detail[1] = second
    at = 2
    for (let i = 0; i < args.length; i++) {
      const literal = literals?.[i]
      if (literal) membrane.literals.handOver(args[i], literal, detail, at)
      else detail[at] = args[i] = membrane.toOutside(args[i])
      at += literal?.size ?? 1
    }
    return detail
  }

  /** A `for…of` moves a hand-written iterator on before a miss can stop it, as it does any other. */
  #noteIterator(fn: object, receiver: unknown, result: object | null): void {
    if (!result || inheritedValue(realOf(receiver), Symbol.iterator) !== fn) return
    this.#advancing.add(inheritedValue(result, 'next'))
  }

  #receiverFor(fn: FunctionHandle, receiver: unknown): unknown {
    const membrane = this.#membrane
    if (!(fn.facts ??= factsOf(fn.real)).usesThis) return undefined
    if (isProxy(receiver)) return membrane.toOutside(receiver)
    const isContext =
      isPlainObject(receiver) ||
      (isObject(receiver) && typeof receiver === 'object' && !isOpaque(receiver))
    return isContext && !membrane.journal.outside
      ? membrane.receivers.viewOf(receiver, membrane)
      : membrane.toOutside(receiver)
  }

  /** `given` has all that the outside gets, and `taker` is the helper or container that gets it. */
  #runOutside(
    fn: AnyFunction,
    receiver: unknown,
    args: unknown[],
    given: readonly unknown[],
    taker: unknown,
  ): unknown {
    const { journal, twins, unproxied, classFields } = this.#membrane
    // Reading the clock takes a tenth of a call's time.
    if (++this.count < 16 || this.count % 16 === 0) this.#membrane.render.checkTime()
    classFields.uncover()
    unproxied.crossOut()
    const outer = twins.count > 0 ? twins.watch.beginCall(given, taker) : undefined
    const wasReal = showRealDate(true)
    let result: unknown
    try {
      return (result = Reflect.apply(fn, receiver, args))
    } finally {
      showRealDate(wasReal)
      if (outer) twins.watch.endCall(outer, result)
      if (!journal.stop) unproxied.crossIn()
    }
  }

  readonly #change = (real: object, [operation, key, ...given]: unknown[]): boolean => {
    const values = this.#args
    this.#membrane.copying.beforeWrite(real, key as PropertyKey)
    this.changes++
    this.writes.note(real, key as PropertyKey)
    const args = [real, key, ...values]
    if (this.#literals) this.#kept.add(values[0] as object, this.#literals[0]!, operation)
    return this.#runOutside(operation as Change, undefined, args, given, real) as boolean
  }

  readonly #construct = (fn: object, args: unknown[]): unknown =>
    this.#runOutside(Reflect.construct, undefined, [fn, args], args, fn)

  readonly #call = (_: object, detail: unknown[]): unknown => {
    const fn = detail[0] as AnyFunction
    const receiver = detail[1]
    const args = this.#args
    const literals = this.#literals
    const { journal, twins } = this.#membrane
    const count = this.count + 1
    const undos = this.#repeatsChange
      ? this.#kept.save((object) => twins.ofOutside(object))
      : undefined
    try {
      const taker = Array.isArray(receiver) ? receiver : fn
      if (taker === receiver) this.changes++
      const result = this.#runOutside(fn, receiver, args, detail, taker)
      if (typeof result === 'object') this.#hints?.noteResult(result, [receiver, ...args])
      // A helper that gives text has made that of its arguments, and has no reason to keep them.
      if (literals && (typeof result !== 'string' || !result)) {
        literals.forEach((literal, i) => literal && this.#kept.add(args[i], literal, fn))
      }
      return result
    } finally {
      // What other calls did within its callbacks is not done again.
      if (journal.stop && this.count === count) undos?.forEach((undo) => undo())
      const isUsedUp = (value: unknown): boolean => isIterator(value) && !twins.ofOutside(value)
      if (journal.stop && (this.#advancing.has(fn) || [receiver, ...args].some(isUsedUp))) {
        this.#membrane.refuse(
          'needed unloaded data in the middle of an iterator from its locals, which cannot start over. ' +
            `${LOAD_FIRST}, or use an array`,
        )
      }
    }
  }
}

function inheritedValue(object: unknown, key: PropertyKey): unknown {
  return isObject(object) && !getterOf(object, key) ? Reflect.get(object, key) : undefined
}
