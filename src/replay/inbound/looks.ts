import { types } from 'node:util'
import { PreludeError } from '../../diagnostics/errors.js'
import { inheritedProperty, isFieldGetter } from '../../fields/accessors.js'
import { fieldsOf, labelOf } from '../../fields/fields.js'
import { getterOf, isObject, ownValue } from '../../util/values.js'
import type { Hints } from '../hints.js'
import type { Journal } from '../journal/journal.js'
import { Repeats } from '../journal/repeats.js'
import type { Membrane } from '../membrane.js'
import { handleOf, type Handle } from './handle.js'
import { isDateReplaced } from './steady-globals.js'

/** After this many reads of an object, beside two for each entry of a list, they are repeats. */
const OFTEN = 32

function read(real: object, key: PropertyKey): unknown {
  const value = (real as Record<PropertyKey, unknown>)[key]
  if (value !== undefined || typeof key !== 'string' || !fieldsOf(real)?.has(key)) return value
  // The `undefined` of a class field counts as unloaded.
  return Reflect.get(Object.getPrototypeOf(real), key, real)
}

function list(real: object): unknown[] {
  return Array.from(real as Iterable<unknown>)
}

/** The template's reads of outside objects. */
export class Looks {
  readonly #membrane: Membrane
  readonly #journal: Journal
  readonly #hints: Hints | undefined

  constructor(membrane: Membrane) {
    this.#membrane = membrane
    this.#journal = membrane.journal
    this.#hints = membrane.render.hints
  }

  get(handle: Handle, key: PropertyKey): unknown {
    const membrane = this.#membrane
    const journal = this.#journal
    const { entry } = handle
    const real = entry.object
    // If this reads a prelude, the registry need not look the record up.
    membrane.entries.recent = entry
    if (journal.outside) {
      if (!journal.isRunning) refuseLateLoad(real, key)
      return membrane.toTemplate(read(real, key))
    }
    const repeats = this.#repeatsOf(handle)
    const span = repeats?.find(key)
    const isNew = journal.isLive
    const value = span
      ? repeats!.step(span, this.#read, key, span.value)
      : journal.step(this.#read, real, key)
    const isRepeat = span !== undefined && (!isNew || !span.until)
    if (isRepeat && span.proxy) return span.proxy
    if (isNew && !isRepeat && (typeof handle.reads !== 'number' || ++handle.reads > OFTEN)) {
      this.#noteRepeat(handle, key, value)
    }
    const seen = membrane.toTemplate(value)
    if (isRepeat && isObject(seen)) span.proxy = handleOf(seen)?.proxy
    return seen
  }

  /** A spread's read, which must not load what a class field hides. */
  getForCopy(handle: Handle, key: PropertyKey): unknown {
    const { real } = handle
    if (!fieldsOf(real)?.has(key as string)) return this.get(handle, key)
    if (!this.#journal.isRunning) refuseLateLoad(real, key)
    return this.#membrane.toTemplate(this.#journal.step(this.#copy, real, key))
  }

  /** The methods of a list ask this before they read each entry. */
  has(handle: Handle, key: PropertyKey): boolean {
    const repeats = this.#journal.outside ? undefined : this.#repeatsOf(handle)
    const span = repeats?.find(key)
    return span?.value === undefined
      ? this.#journal.step(Reflect.has, handle.real, key)
      : repeats!.step(span, Reflect.has, key, true)
  }

  describe(real: object, key: PropertyKey): PropertyDescriptor | undefined {
    return this.#journal.step(this.#describe, real, key)
  }

  /** `Array.from(value)`, in one step for an outside array. */
  list(value: Iterable<unknown>): unknown[] {
    const real = handleOf(value)?.real
    if (!Array.isArray(real)) return Array.from(value)
    return this.#journal.step(list, real, undefined).map((item) => this.#membrane.toTemplate(item))
  }

  #noteRepeat(handle: Handle, key: PropertyKey, value: unknown): void {
    const { real, reads } = handle
    const isCounting = typeof reads === 'number'
    if (isCounting && Array.isArray(real) && reads <= OFTEN + real.length * 2) return
    // The app's own Proxy may answer each read anew, as a getter may.
    if (this.#journal.isInStep || types.isProxy(real)) return
    const getter = getterOf(real, key)
    if (getter && !isFieldGetter(getter)) return
    handle.reads = isCounting ? new Repeats(this.#journal, real) : reads
    handle.reads.open(key, value)
  }

  /** Within a call, a second attempt may bring other objects, which only steps can follow. */
  #repeatsOf({ reads }: Handle): Repeats | undefined {
    return typeof reads === 'number' || this.#journal.isInStep ? undefined : reads
  }

  /** Whether a getter could see or change something that has to be prepared for it. */
  get #isSharing(): boolean {
    const { twins, unproxied, classFields } = this.#membrane
    return twins.watch.isUsed || unproxied.isUsed || classFields.isPending || isDateReplaced()
  }

  readonly #describe = (real: object, key: PropertyKey): PropertyDescriptor | undefined => {
    const property = this.#membrane.classFields.describe(real, key)
    const isField =
      this.#membrane.render.renderer.hasOwnFields && fieldsOf(real)?.has(key as string)
    return property ?? (isField ? inheritedProperty(real, key as string) : undefined)
  }

  readonly #copy = (real: object, key: PropertyKey): unknown =>
    this.#membrane.classFields.isSwapped(real, key) ? undefined : Reflect.get(real, key)

  readonly #read = (real: object, key: PropertyKey): unknown => {
    const getter = this.#isSharing ? getterOf(real, key) : undefined
    const { watch } = this.#membrane.twins
    const wasUsed = watch.isUsed
    const value =
      getter && !isFieldGetter(getter) ? this.#membrane.calls.runGetter(real, key) : read(real, key)
    // A getter got the first twin from a template's callback.
    if (!wasUsed && watch.isUsed && !this.#journal.stop) watch.crossIn()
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
    `${labelOf(field)} was read from a record that a template kept, after the template had ended. ` +
      'Read it in the template itself, or load it in the route with await preload(records, name).',
  )
}
