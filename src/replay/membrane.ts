import { inheritedProperty, isFieldGetter } from '../core/accessors.js'
import type { Collections } from '../core/collections.js'
import { Entries, type Entry } from '../core/entries.js'
import { PreludeError } from '../core/errors.js'
import { fieldsOf, labelOf } from '../core/fields.js'
import { copyData, shapeOf } from '../core/shapes.js'
import { getterOf, isObject, isPlainObject, ownValue, type AnyFunction } from '../core/values.js'
import { factsOf } from '../syntax/functions.js'
import { isGlobalClass, isIterator, isUnproxyable, templateSideMethods } from './built-ins.js'
import { ClassFields } from './class-fields.js'
import { Copying } from './copying.js'
import { Handle, handleOf, type Change, type HandleHost } from './handle.js'
import type { Hints } from './hints.js'
import type { Journal } from './journal.js'
import type { Operation } from './log.js'
import { Sections } from './sections.js'
import type { CallbackHost } from './sharing/callbacks.js'
import { hasHiddenState } from './sharing/instances.js'
import { Literals, type Literal } from './sharing/literals.js'
import { Receivers } from './sharing/receivers.js'
import type { Twin } from './sharing/twin.js'
import { Twins } from './sharing/twins.js'
import { Unproxied } from './unproxied.js'
import { Writes } from './writes.js'

/** What the membrane needs of its render. */
export interface MembraneHost {
  readonly journal: Journal
  /** In development only. */
  readonly hints: Hints | undefined
  /** Whether relations and preludes pass for own properties. */
  readonly hasOwnFields: boolean
  refuse(problem: string): never
  sourceOf(fn: object): string
}

function read(real: object, key: PropertyKey): unknown {
  const value = (real as Record<PropertyKey, unknown>)[key]
  if (value !== undefined || typeof key !== 'string' || !fieldsOf(real)?.has(key)) return value
  // The `undefined` of a class field counts as unloaded.
  return Reflect.get(Object.getPrototypeOf(real), key, real)
}

function list(real: object): unknown[] {
  return Array.from(real as Iterable<unknown>)
}

const NOTHING: unknown[] = []

/**
 * The border between a template and everything else. The template sees outside objects through
 * proxies, whose every use is a step in the journal. Outside code sees only real objects.
 */
export class Membrane implements HandleHost, CallbackHost {
  readonly journal: Journal
  readonly sections: Sections
  readonly twins: Twins
  readonly unproxied: Unproxied
  readonly copying: Copying
  readonly classFields: ClassFields
  readonly writes = new Writes()
  /** Grows whenever the template hands out something that it made. */
  shares = 0
  readonly #host: MembraneHost
  readonly #hints: Hints | undefined
  readonly #literals = new Literals((value) => this.toOutside(value))
  readonly #receivers = new Receivers()
  #entries: Entries
  #collections: Collections | undefined
  /** The arguments of the call that is about to be a step. The journal keeps only their contents. */
  #args = NOTHING

  constructor(host: MembraneHost, collections: Collections, entries: Entries) {
    this.#host = host
    this.#hints = host.hints
    this.#collections = collections
    this.#entries = entries
    this.journal = host.journal
    this.sections = new Sections(this.journal)
    this.twins = new Twins(this, this.sections)
    this.unproxied = new Unproxied(this.journal)
    this.copying = new Copying(this, host.hints !== undefined)
    this.classFields = new ClassFields(collections.hidden)
  }

  /** Ends the render's hold on its records. Proxies that were kept pass reads straight through. */
  release(): void {
    this.#collections = undefined
    this.#entries = new Entries()
  }

  refuse(problem: string): never {
    return this.#host.refuse(problem)
  }

  sourceOf(fn: object): string {
    return this.#host.sourceOf(fn)
  }

  twinOf(outside: unknown): Twin | undefined {
    return this.twins.ofOutside(outside)
  }

  linksOf(real: object): unknown {
    return this.copying.linksOf(real)
  }

  /** With `isKnown`, the value holds no records that were not found already. */
  toTemplate(value: unknown, isKnown: boolean = false): unknown {
    if (!isObject(value)) return value
    const entry = this.#entries.find(value)
    return entry?.proxy ?? this.#admit(value, entry, isKnown)
  }

  toOutside(value: unknown): unknown {
    if (!isObject(value)) return value
    const handle = handleOf(value)
    if (handle) return handle.real
    if (typeof value === 'function' ? isGlobalClass(value) : this.unproxied.touch(value)) {
      return value
    }
    // Code that runs outside and holds a proxy, as what `once` made may, has objects of its own.
    if (this.journal.outside) return this.twins.ofInside(value)?.outside ?? this.disown(value)
    this.shares++
    return this.twins.share(value)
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
    const { journal } = this
    const real = entry.object
    // If this reads a prelude, the registry need not look the record up.
    this.#entries.recent = entry
    if (!journal.isRunning) refuseLateLoad(real, key)
    if (isCopy && fieldsOf(real)?.has(key as string)) {
      return this.toTemplate(journal.step(this.#copy, real, key))
    }
    return this.toTemplate(journal.outside ? read(real, key) : journal.step(this.#read, real, key))
  }

  describeProperty(real: object, key: PropertyKey): PropertyDescriptor | undefined {
    return this.journal.step(this.#describe, real, key)
  }

  change(operation: Change, real: object, key: PropertyKey, values: unknown[]): boolean {
    const args = values.map((value) => this.toOutside(value))
    if (this.journal.outside) return operation(real, key, ...args)
    return this.journal.step(this.#change, real, [operation, key, ...args])
  }

  /** `literals` has the outline of each argument that is one. `args` is converted in place. */
  call(
    fn: object,
    receiver: unknown,
    args: unknown[],
    literals?: (Literal | undefined)[],
  ): unknown {
    const { journal } = this
    const self = this.#receiverFor(fn, receiver)
    const detail = [fn, self]
    for (let i = 0; i < args.length; i++) {
      const literal = literals?.[i]
      if (literal && !journal.outside) {
        this.shares++
        this.#literals.handOver(args[i] as Record<string, unknown>, literal, detail)
      } else detail.push((args[i] = this.toOutside(args[i])))
    }
    this.#args = args
    const result = journal.outside
      ? Reflect.apply(fn as AnyFunction, self, args)
      : journal.step(this.#call, isObject(self) ? self : fn, detail)
    return this.toTemplate(result, Array.isArray(self))
  }

  construct(fn: object, args: unknown[]): object {
    const detail = args.map((arg) => this.toOutside(arg))
    const made: unknown = this.journal.outside
      ? Reflect.construct(fn as AnyFunction, detail)
      : this.journal.step(this.#construct, fn, detail)
    return this.toTemplate(made) as object
  }

  /** `Array.from(value)`, in one step for an outside array. */
  list(value: Iterable<unknown>): unknown[] {
    const real = handleOf(value)?.real
    if (!Array.isArray(real)) return Array.from(value)
    return this.journal.step(list, real, undefined).map((item) => this.toTemplate(item))
  }

  #receiverFor(fn: object, receiver: unknown): unknown {
    const real = handleOf(receiver)?.real
    if (real) return real
    if (!factsOf(fn).usesThis) return undefined
    const isContext =
      isPlainObject(receiver) ||
      (isObject(receiver) && typeof receiver === 'object' && !hasHiddenState(receiver))
    return isContext && !this.journal.outside
      ? this.#receivers.viewOf(receiver, this)
      : this.toOutside(receiver)
  }

  #admit(value: object, found: Entry | undefined, isKnown: boolean): unknown {
    const own = this.#receivers.ownerOf(value, this) ?? this.twins.insideOf(value)
    if (own) return own
    if (!found && handleOf(value)?.host === this) return value
    if (typeof value === 'function') {
      const direct = templateSideMethods.get(value) ?? (isGlobalClass(value) ? value : undefined)
      if (direct) return direct
    } else if (this.#literals.isOwn(value) && shapeOf(value)) {
      if (this.journal.outside) return value
      if (!this.twins.isDisowned(value)) return this.twins.takeBack(value, shapeOf(value)!)
    } else if (isUnproxyable(value)) {
      this.unproxied.hold(value)
      return value
    } else if (!isKnown && !found?.search) {
      this.#collections?.meet(value)
    }
    const entry = found ?? this.#entries.of(value)
    return (entry.proxy = new Handle(this, entry).proxy)
  }

  /** Runs outside code within a step. It gets `values`, and `taker` is the helper or container. */
  #runOutside<T>(code: () => T, values: readonly unknown[], taker: unknown): T {
    const { twins, unproxied } = this
    this.classFields.uncover()
    unproxied.crossOut()
    const outer = twins.count > 0 ? twins.watch.beginCall(values, taker) : undefined
    let result: T | undefined
    try {
      return (result = code())
    } finally {
      if (outer) twins.watch.endCall(outer, result)
      if (!this.journal.stop) unproxied.crossIn()
    }
  }

  /** Whether a read runs a getter that has to be prepared for. */
  #isCrossing(real: object, key: PropertyKey): boolean {
    if (this.twins.count === 0 && !this.classFields.isPending && !this.unproxied.isUsed) {
      return false
    }
    const getter = getterOf(real, key)
    return getter !== undefined && !isFieldGetter(getter)
  }

  readonly #describe = (real: object, key: PropertyKey): PropertyDescriptor | undefined => {
    const property = this.classFields.describe(real, key)
    const isField = this.#host.hasOwnFields && fieldsOf(real)?.has(key as string)
    return property ?? (isField ? inheritedProperty(real, key as string) : undefined)
  }

  readonly #copy = (real: object, key: PropertyKey): unknown =>
    this.classFields.isSwapped(real, key) ? undefined : Reflect.get(real, key)

  readonly #read = (real: object, key: PropertyKey): unknown => {
    const value = this.#isCrossing(real, key) ? this.#runGetter(real, key) : read(real, key)
    if (this.#hints && typeof key === 'string' && isEmpty(value)) this.#hints.noteEmpty(real, key)
    return value
  }

  #runGetter(real: object, key: PropertyKey): unknown {
    return this.#runOutside(() => Reflect.get(real, key), NOTHING, real)
  }

  readonly #change = (real: object, [operation, key, ...values]: unknown[]): boolean => {
    this.writes.note(real, key as PropertyKey)
    const change = (): boolean => (operation as Change)(real, key as PropertyKey, ...values)
    return this.#runOutside(change, values, real)
  }

  readonly #construct = (fn: object, args: unknown[]): unknown =>
    this.#runOutside(() => Reflect.construct(fn as AnyFunction, args), args, fn)

  readonly #call = (_: object, detail: unknown[]): unknown => {
    const fn = detail[0] as AnyFunction
    const receiver = detail[1]
    const args = this.#args
    try {
      const taker = Array.isArray(receiver) ? receiver : fn
      const result = this.#runOutside(() => Reflect.apply(fn, receiver, args), detail, taker)
      if (typeof result === 'object') this.#hints?.noteResult(result, [receiver, ...args])
      return result
    } finally {
      if (this.journal.stop && (fn.name === 'next' || [receiver, ...args].some(isIterator))) {
        this.refuse(
          'needed unloaded data while outside code used up an iterator. ' +
            'Load it first with preload(records, name), or pass an array',
        )
      }
    }
  }
}

function isEmpty(value: unknown): boolean {
  return value === undefined || value === null || (Array.isArray(value) && value.length === 0)
}

function refuseLateLoad(real: object, key: PropertyKey): void {
  const field = typeof key === 'string' ? fieldsOf(real)?.get(key) : undefined
  if (!field || ownValue(real, key) !== undefined) return
  throw new PreludeError(
    `${labelOf(field)} was read from a record that a template kept past its run. ` +
      'Read it in the template itself, or load it with await preload(records, name).',
  )
}
