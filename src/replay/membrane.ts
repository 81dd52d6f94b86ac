import { inheritedProperty, isFieldGetter } from '../fields/accessors.js'
import type { Collections } from '../batching/collections.js'
import { Entries, type Entry } from '../batching/entries.js'
import { PreludeError } from '../diagnostics/errors.js'
import { fieldsOf, labelOf } from '../fields/fields.js'
import { copyData } from '../data/copy.js'
import { shapeOf } from '../data/shapes.js'
import { getterOf, hasGetters, isObject, ownValue } from '../util/values.js'
import { isGlobalClass, isUnproxyable, templateSideMethods } from './inbound/built-ins.js'
import { Calls } from './inbound/calls.js'
import { ClassFields } from '../fields/class-fields.js'
import { Copying } from './records/copying.js'
import { Handle, handleOf } from './inbound/handle.js'
import type { Hints } from './hints.js'
import type { Journal } from './journal/journal.js'
import type { Action } from './journal/log.js'
import { Sections } from './sections/sections.js'
import { Literals } from './outbound/literals.js'
import { Receivers } from './outbound/receivers.js'
import type { Twin } from './outbound/twin.js'
import { Twins } from './outbound/twins.js'
import { dateFor, isDateReplaced } from './inbound/steady-globals.js'
import { Unproxied } from './inbound/unproxied.js'
import { Marks } from './outbound/marks.js'
import type { Render } from './render.js'

function read(real: object, key: PropertyKey): unknown {
  const value = (real as Record<PropertyKey, unknown>)[key]
  if (value !== undefined || typeof key !== 'string' || !fieldsOf(real)?.has(key)) return value
  // The `undefined` of a class field counts as unloaded.
  return Reflect.get(Object.getPrototypeOf(real), key, real)
}

function list(real: object): unknown[] {
  return Array.from(real as Iterable<unknown>)
}

/**
 * The border between a template and everything else. The template sees outside objects through
 * proxies, whose every use is a step in the journal. Outside code sees only real objects.
 */
export class Membrane {
  readonly journal: Journal
  readonly sections: Sections
  readonly twins: Twins
  readonly unproxied: Unproxied
  readonly copying: Copying
  readonly classFields: ClassFields
  readonly calls: Calls
  readonly literals = new Literals((value) => this.toOutside(value))
  readonly receivers = new Receivers()
  readonly marks: Marks = new Marks(this)
  readonly #hints: Hints | undefined
  #entries: Entries
  #collections: Collections | undefined

  constructor(
    readonly render: Render,
    collections: Collections,
    entries: Entries,
  ) {
    this.#hints = render.hints
    this.#collections = collections
    this.#entries = entries
    this.journal = render.journal
    this.sections = new Sections(this)
    this.twins = new Twins(this, this.sections)
    this.unproxied = new Unproxied(this.journal)
    this.copying = new Copying(this)
    this.classFields = new ClassFields(collections.hidden)
    this.calls = new Calls(this, render.hints)
  }

  /** Grows whenever the template hands out something that it made. */
  get shares(): number {
    return this.literals.count + this.twins.uses
  }

  /** Ends the render's hold on its records. Proxies that were kept pass reads straight through. */
  release(): void {
    this.#collections = undefined
    this.#entries = new Entries()
  }

  refuse(problem: string): never {
    return this.render.refuse(problem)
  }

  sourceOf(fn: object): string {
    return this.render.renderer.sourceOf(String(fn))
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
    return entry?.proxy ?? this.#admit(value, entry, isKnown, false)
  }

  /** As `toTemplate`, for what outside code hands over: a result, or a callback's argument. */
  receive(value: unknown, isKnown: boolean = false): unknown {
    if (!isObject(value)) return value
    const entry = this.#entries.find(value)
    return entry?.proxy ?? this.#admit(value, entry, isKnown, true)
  }

  toOutside(value: unknown): unknown {
    if (!isObject(value)) return value
    const handle = handleOf(value)
    if (handle) return handle.real
    if (typeof value === 'function' && isGlobalClass(value)) return dateFor('real', value)
    if (this.unproxied.touch(value)) return value
    // Code that runs outside and holds a proxy, as what `once` made may, has objects of its own.
    if (this.journal.outside) return this.twins.ofInside(value)?.outside ?? this.disown(value)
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

  look<D, R>(operation: Action<object, D, R>, real: object, detail: D): R {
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

  /** `Array.from(value)`, in one step for an outside array. */
  list(value: Iterable<unknown>): unknown[] {
    const real = handleOf(value)?.real
    if (!Array.isArray(real)) return Array.from(value)
    return this.journal.step(list, real, undefined).map((item) => this.toTemplate(item))
  }

  #admit(value: object, found: Entry | undefined, isKnown: boolean, isHanded: boolean): unknown {
    const own = this.receivers.ownerOf(value, this) ?? this.twins.insideOf(value)
    if (own) return own
    if (!found && handleOf(value)?.membrane === this) return value
    if (typeof value === 'function') {
      const type = dateFor('substitute', value)
      const direct = templateSideMethods.get(value) ?? (isGlobalClass(type) ? type : undefined)
      if (direct) return direct
    } else if (this.literals.isOwn(value) && shapeOf(value)) {
      if (this.journal.outside) return value
      // One that is merely read where the outside keeps it is better off without a twin, and so is
      // one that the outside has made more than data.
      const isOwn =
        this.twinOf(value) || ((isHanded || !this.render.renderer.isOrdinary) && !hasGetters(value))
      if (isOwn && !this.twins.isDisowned(value)) return this.twins.takeBack(value, shapeOf(value)!)
    } else if (isUnproxyable(value)) {
      this.unproxied.hold(value)
      return value
    } else if (!isKnown && !found?.search) {
      this.#collections?.meet(value)
    }
    const entry = found ?? this.#entries.of(value)
    return (entry.proxy = new Handle(this, entry).proxy)
  }

  /** Whether a getter could see or change something that has to be prepared for it. */
  get #isSharing(): boolean {
    const { twins, unproxied, classFields } = this
    return twins.watch.isUsed || unproxied.isUsed || classFields.isPending || isDateReplaced()
  }

  readonly #describe = (real: object, key: PropertyKey): PropertyDescriptor | undefined => {
    const property = this.classFields.describe(real, key)
    const isField = this.render.renderer.hasOwnFields && fieldsOf(real)?.has(key as string)
    return property ?? (isField ? inheritedProperty(real, key as string) : undefined)
  }

  readonly #copy = (real: object, key: PropertyKey): unknown =>
    this.classFields.isSwapped(real, key) ? undefined : Reflect.get(real, key)

  readonly #read = (real: object, key: PropertyKey): unknown => {
    const getter = this.#isSharing ? getterOf(real, key) : undefined
    const { watch } = this.twins
    const wasUsed = watch.isUsed
    const value =
      getter && !isFieldGetter(getter) ? this.calls.runGetter(real, key) : read(real, key)
    // A getter got the first twin from a template's callback.
    if (!wasUsed && watch.isUsed && !this.journal.stop) watch.crossIn()
    if (this.#hints && typeof key === 'string' && isEmpty(value)) this.#hints.noteEmpty(real, key)
    return value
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
