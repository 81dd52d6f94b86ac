import { types } from 'node:util'
import { crc32 } from 'node:zlib'
import { chainOf, addsPrivateState, hasChangingMethod } from '../../data/private-state.js'
import { fieldsOf } from '../../fields/fields.js'
import { ownValue, type Class } from '../../util/values.js'

/** `Array`, `String`, `Intl.NumberFormat` and their kin: the same object on both sides. */
export function isGlobalClass(fn: object): boolean {
  const name: unknown = Object.getOwnPropertyDescriptor(fn, 'name')?.value
  if (typeof name !== 'string' || !/^[A-Z]/.test(name)) return false
  return Reflect.get(globalThis, name) === fn || Reflect.get(Intl, name) === fn
}

/** Whether one of the app's global classes has a static method that changes something. */
export function hasStaticState(type: object): boolean {
  const { name, prototype } = type as Class
  if (!Object.prototype.propertyIsEnumerable.call(globalThis, name)) return false
  const isModel = Boolean(prototype) && fieldsOf(Object.create(prototype) as object) !== null
  return !isModel && chainOf(type).some(hasChangingMethod)
}

/** Built-ins read these through internal slots, which a proxy lacks. Templates get them as is. */
export function isUnproxyable(value: object): boolean {
  const prototype = Object.getPrototypeOf(value) as object | null
  if (prototype === Object.prototype || prototype === Array.prototype || !prototype) return false
  if (value instanceof Date || value instanceof RegExp) {
    // No run could take back a change to a subclass's private state.
    const isSubclass = prototype !== Date.prototype && prototype !== RegExp.prototype
    return !(isSubclass && addsPrivateState(prototype) && hasChangingMethod(prototype))
  }
  return (
    value instanceof String ||
    value instanceof Number ||
    value instanceof Boolean ||
    value instanceof ArrayBuffer ||
    ArrayBuffer.isView(value) ||
    // The values of these two never change.
    /^(Intl|Temporal)\./.test((ownValue(prototype, Symbol.toStringTag) as string) ?? '')
  )
}

/** Text that is equal for two instances of a built-in class only if either can stand for the other. */
export function fingerprintOf(value: object): string | undefined {
  if (value instanceof Error) return `${String(value)} ${JSON.stringify(Object.keys(value))}`
  const type: unknown = value.constructor
  if (typeof type !== 'function' || !isGlobalClass(type)) return undefined
  const { resolvedOptions } = value as Partial<Intl.Collator>
  if (resolvedOptions) return `${type.name} ${JSON.stringify(resolvedOptions.call(value))}`
  if (!isUnproxyable(value)) return undefined
  return `${type.name} ${String(value)} ${checksumOf(value)}`
}

/** Shows a change to a buffer or a typed array, without the cost of a copy. */
export function checksumOf(value: object): number | undefined {
  if (value instanceof ArrayBuffer) return crc32(new Uint8Array(value))
  return ArrayBuffer.isView(value) ? crc32(value as Uint8Array) : undefined
}

export const iteratorPrototype: object = Object.getPrototypeOf(Object.getPrototypeOf([].values()))

/** An iterator has moved on by the time a miss interrupts it, so it cannot be asked again. */
export function isIterator(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  return (
    types.isGeneratorObject(value) || Object.prototype.isPrototypeOf.call(iteratorPrototype, value)
  )
}
