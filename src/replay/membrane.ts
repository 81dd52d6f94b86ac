import { isFieldGetter } from '../core/accessors.js'
import type { Collections } from '../core/collections.js'
import { Entries, type Entry } from '../core/entries.js'
import { PreludeError } from '../core/errors.js'
import { fieldsOf, labelOf, orm } from '../core/fields.js'
import { copyData } from '../core/shapes.js'
import {
  getterOf,
  isObject,
  isPlainObject,
  ownValue,
  usesThis,
  type AnyFunction,
} from '../core/values.js'
import { isDevelopment } from '../core/warnings.js'
import { ClassFields } from './class-fields.js'
import { Drift } from './drift.js'
import { isGlobalClass, isIterator, isUnproxyable, templateSideMethods } from './foreign.js'
import { Handle, handleOf, type Change, type HandleHost } from './handle.js'
import type { Journal } from './journal.js'
import type { Operation } from './log.js'
import { Receivers } from './receivers.js'
import type { TwinHost } from './twin.js'
import { Twins } from './twins.js'

function read(real: object, key: PropertyKey): unknown {
  const value = (real as Record<PropertyKey, unknown>)[key]
  if (value !== undefined || typeof key !== 'string' || !fieldsOf(real)?.has(key)) return value
  // The `undefined` of a class field counts as unloaded.
  return Reflect.get(Object.getPrototypeOf(real), key, real)
}

function spread(real: object): Record<PropertyKey, unknown> {
  return { ...real }
}

function list(real: object): unknown[] {
  return Array.from(real as Iterable<unknown>)
}

/**
 * The border between a template and everything else. The template sees outside objects through
 * proxies, whose every use is a step in the journal. Outside code sees only real objects.
 */
export class Membrane implements HandleHost, TwinHost {
  readonly twins: Twins = new Twins(this)
  readonly drift = new Drift()
  readonly classFields: ClassFields
  #entries: Entries
  readonly #receivers = new Receivers()
  #collections: Collections | undefined

  constructor(
    readonly journal: Journal,
    collections: Collections,
    entries: Entries,
    readonly refuse: (problem: string) => never,
  ) {
    this.#collections = collections
    this.#entries = entries
    this.classFields = new ClassFields(collections.hidden)
  }

  /** Ends the render's hold on its records. Proxies that were kept pass reads straight through. */
  release(): void {
    this.#collections = undefined
    this.#entries = new Entries()
  }

  /** With `isKnown`, the value holds no records that were not found already. */
  toTemplate(value: unknown, isKnown: boolean = false): unknown {
    if (!isObject(value)) return value
    const entry = this.#entries.find(value)
    return entry?.proxy ?? this.#admit(value, entry, isKnown)
  }

  toOutside(value: unknown, taker: unknown): unknown {
    if (!isObject(value)) return value
    const handle = handleOf(value)
    if (handle) return handle.real
    if (typeof value === 'function' ? isGlobalClass(value) : this.drift.holds(value)) return value
    return this.twins.share(value, taker)
  }

  /** A value that the template made, for the outside to keep as its own: with no proxy in it. */
  disown<T>(value: T): T {
    let hasProxy = false
    const copy = copyData(value, (object) => {
      const real = handleOf(object)?.real
      hasProxy ||= real !== undefined
      return real
    })
    return hasProxy ? copy : value
  }

  look<D, R>(operation: Operation<object, D, R>, real: object, detail: D): R {
    return this.journal.step(operation, real, detail)
  }

  get(entry: Entry, key: PropertyKey, isCopy: boolean): unknown {
    const real = entry.object
    // If this reads a prelude, the registry need not look the record up.
    this.#entries.recent = entry
    if (!this.journal.isRunning) refuseLateLoad(real, key)
    if (isCopy && fieldsOf(real)?.has(key as string)) {
      return this.toTemplate(this.journal.step(this.#copy, real, key))
    }
    if (this.#isCrossing(real, key)) this.twins.crossOut()
    return this.toTemplate(this.journal.step(this.#read, real, key))
  }

  describeProperty(real: object, key: PropertyKey): PropertyDescriptor | undefined {
    return this.journal.step(this.#describe, real, key)
  }

  change(operation: Change, real: object, key: PropertyKey, values: unknown[]): boolean {
    const detail = [operation, key, ...values.map((value) => this.toOutside(value, real))]
    return this.#cross(this.#change, real, detail) as boolean
  }

  call(fn: object, receiver: unknown, args: unknown[]): unknown {
    const self = this.#receiverFor(fn as AnyFunction, receiver)
    const detail = [fn, self]
    for (const arg of args) detail.push(this.toOutside(arg, Array.isArray(self) ? self : fn))
    return this.#cross(this.#call, isObject(self) ? self : fn, detail, Array.isArray(self))
  }

  construct(fn: object, args: unknown[]): object {
    const detail = args.map((arg) => this.toOutside(arg, fn))
    return this.#cross(this.#construct, fn, detail) as object
  }

  /** `{ ...value }` in one step, where the traps would take two for each key. */
  spread(value: object): object {
    const real = handleOf(value)?.real
    if (!real || fieldsOf(real)) return value
    const copy = { ...this.journal.step(spread, real, undefined) }
    for (const key in copy) copy[key] = this.toTemplate(copy[key])
    for (const key of Object.getOwnPropertySymbols(copy)) copy[key] = this.toTemplate(copy[key])
    return copy
  }

  /** `Array.from(value)`, in one step for an outside array. */
  list(value: Iterable<unknown>): unknown[] {
    const real = handleOf(value)?.real
    if (!Array.isArray(real)) return Array.from(value)
    return this.journal.step(list, real, undefined).map((item) => this.toTemplate(item))
  }

  #receiverFor(fn: AnyFunction, receiver: unknown): unknown {
    const real = handleOf(receiver)?.real
    if (real) return real
    if (!usesThis(fn)) return undefined
    return isPlainObject(receiver)
      ? this.#receivers.viewOf(receiver, this)
      : this.toOutside(receiver, fn)
  }

  #admit(value: object, found: Entry | undefined, isKnown: boolean): unknown {
    const own = this.#receivers.ownerOf(value, this) ?? this.twins.insideOf(value)
    if (own) return own
    if (!found && handleOf(value)?.host === this) return value
    if (typeof value === 'function') {
      const direct = templateSideMethods.get(value) ?? (isGlobalClass(value) ? value : undefined)
      if (direct) return direct
    } else if (isUnproxyable(value)) {
      this.drift.hold(value)
      return value
    } else if (!isKnown && !found?.search) {
      this.#collections?.meet(value)
    }
    const entry = found ?? this.#entries.of(value)
    return (entry.proxy = new Handle(this, entry).proxy)
  }

  /** A step in which outside code runs. */
  #cross<D>(
    operation: Operation<object, D>,
    subject: object,
    detail: D,
    isKnown: boolean = false,
  ): unknown {
    this.twins.crossOut()
    return this.toTemplate(this.journal.step(operation, subject, detail), isKnown)
  }

  /** Whether a read runs a getter that has to be prepared for. That may differ from run to run. */
  #isCrossing(real: object, key: PropertyKey): boolean {
    if (!this.twins.isUsed && !this.classFields.isPending) return false
    const getter = getterOf(real, key)
    return getter !== undefined && !isFieldGetter(getter)
  }

  #runGetter(real: object, key: PropertyKey): unknown {
    return this.#runOutside(() => Reflect.get(real, key))
  }

  #runOutside<T>(code: () => T): T {
    if (this.journal.isRunning) this.classFields.uncover()
    try {
      return code()
    } finally {
      if (!this.journal.stop) this.twins.crossIn()
    }
  }

  readonly #describe = (real: object, key: PropertyKey): PropertyDescriptor | undefined =>
    this.classFields.describe(real, key)

  readonly #copy = (real: object, key: PropertyKey): unknown =>
    this.classFields.isSwapped(real, key) ? undefined : Reflect.get(real, key)

  readonly #isDevelopment = isDevelopment()

  readonly #read = (real: object, key: PropertyKey): unknown => {
    const value = this.#isCrossing(real, key) ? this.#runGetter(real, key) : read(real, key)
    const isEmpty = value === undefined || value === null || (Array.isArray(value) && !value.length)
    if (isEmpty && this.#isDevelopment && typeof key === 'string' && fieldsOf(real)) {
      orm.checkEmpty?.(real, key)
    }
    return value
  }

  readonly #change = (real: object, [operation, key, ...values]: unknown[]): boolean => {
    this.drift.noteWrite(real, key as PropertyKey)
    return this.#runOutside(() => (operation as Change)(real, key as PropertyKey, ...values))
  }

  readonly #construct = (fn: object, args: unknown[]): unknown =>
    this.#runOutside(() => Reflect.construct(fn as AnyFunction, args))

  readonly #call = (_: object, [fn, receiver, ...args]: unknown[]): unknown => {
    try {
      return this.#runOutside(() => Reflect.apply(fn as AnyFunction, receiver, args))
    } finally {
      const isInterrupted = this.journal.stop && this.journal.isRunning
      if (
        isInterrupted &&
        ((fn as AnyFunction).name === 'next' || [receiver, ...args].some(isIterator))
      ) {
        this.refuse(
          'needed unloaded data while outside code used up an iterator. ' +
            'Load it first with preload(records, name), or pass an array',
        )
      }
    }
  }
}

function refuseLateLoad(real: object, key: PropertyKey): void {
  const field = typeof key === 'string' ? fieldsOf(real)?.get(key) : undefined
  if (!field || ownValue(real, key) !== undefined) return
  throw new PreludeError(
    `${labelOf(field)} was read from a record that a template kept past its run. ` +
      'Read it in the template itself, or load it with await preload(records, name).',
  )
}
