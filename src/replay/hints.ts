// The warnings about the three exceptions to the rule. They are for development only.

import { inTemplate } from '../diagnostics/errors.js'
import { fieldsOf, labelOf, orm, type Field } from '../fields/fields.js'
import { isObject, isPlainObject, ownValue } from '../util/values.js'
import { warnOnce } from '../diagnostics/warnings.js'
import { describeGlobals } from './refusals.js'

export class Hints {
  readonly #place: { readonly template: string | undefined }
  /** For each copy that outside code made of a record: the relations that it lost. */
  readonly #copies = new WeakMap<object, { record: object; named: unknown[] }>()
  /** What templates that use globals have printed, in the last run and in this one. */
  readonly #printed = new Map<object, unknown[]>()
  #hasDiffered = false

  constructor(place: { readonly template: string | undefined }) {
    this.#place = place
  }

  /** A call has given a plain object. It may be a copy of a record among the call's `values`. */
  noteResult(result: unknown, values: readonly unknown[]): void {
    if (!isPlainObject(result)) return
    const named = values.flat()
    const isCopied = (record: object, key: string): boolean =>
      named.includes(key) !== Object.hasOwn(result, key)
    const record = values.find(
      (value): value is object =>
        isObject(value) &&
        fieldsOf(value) !== null &&
        Object.keys(value).every((key) => isCopied(value, key) || !ownValue(value, key)) &&
        Object.keys(value).some((key) => Object.hasOwn(result, key) && !named.includes(key)),
    )
    if (record) this.#copies.set(result, { record, named })
  }

  /** A template has read `undefined`, `null` or an empty array. */
  noteEmpty(object: object, name: string): void {
    if (fieldsOf(object)) return orm.checkEmpty(object, name)
    const copy = this.#copies.get(object)
    const field = copy && fieldsOf(copy.record)?.get(name)
    if (!field || name in object || copy.named.includes(name)) return
    this.#warn(
      field,
      'copy',
      'from a copy that a helper made, which lacks the relations that load lazily. ' +
        'Read it from the record, copy with { ...record }, or await preload() in the route',
    )
  }

  shadowed(field: Field): void {
    this.#warn(
      field,
      'shadowed',
      `from a copy that has another "${field.name}", and got that other value. ` +
        'Rename one of the two, or pass the record under a name, as in { record }',
    )
  }

  unloadedInCopy(field: Field): void {
    this.#warn(
      field,
      'strict',
      'from a copy, and got undefined, since it is not loaded and strict is on. ' +
        'Load it with withGraphFetched() or preload()',
    )
  }

  keylessInCopy(field: Field, { message }: Error): void {
    this.#warn(field, 'key', `from a copy, and got undefined. ${message.replace(/\.$/, '')}`)
  }

  /** A template that uses globals prints its `index`th value. `call` stands for that use of it. */
  printed(call: object, index: number, value: unknown, code: object, globals: string[]): void {
    const values = this.#printed.get(call) ?? []
    this.#printed.set(call, values)
    const text = isObject(value) ? undefined : value
    // The templates around it print the same difference once more.
    if (index < values.length && !Object.is(values[index], text) && !this.#hasDiffered) {
      this.#hasDiffered = true
      warnOnce(
        code,
        'globals',
        `Two runs printed different text${inTemplate(this.#place.template)}, which uses ` +
          `${describeGlobals(globals)}. A template runs again after each miss, and calls a global ` +
          'again. Put it in app.locals, or wrap the call in once(() => …).',
      )
    }
    values[index] = text
  }

  #warn(field: Field, topic: string, problem: string): void {
    const { template } = this.#place
    const message = `${labelOf(field)} was read${inTemplate(template)} ${problem}.`
    warnOnce(field, `${topic} ${template}`, message)
  }
}
