import { types } from 'node:util'
import type { AnyFunction } from '../../util/values.js'

/** `Array`, `String`, `Intl.NumberFormat` and their kin: the same object on both sides. */
export function isGlobalClass(fn: object): boolean {
  const name: unknown = Object.getOwnPropertyDescriptor(fn, 'name')?.value
  if (typeof name !== 'string' || !/^[A-Z]/.test(name)) return false
  return Reflect.get(globalThis, name) === fn || Reflect.get(Intl, name) === fn
}

function forEachInMap(this: Map<unknown, unknown>, callback: AnyFunction, thisArg?: unknown): void {
  for (const [key, value] of this) Reflect.apply(callback, thisArg, [value, key, this])
}

function forEachInSet(this: Set<unknown>, callback: AnyFunction, thisArg?: unknown): void {
  for (const value of this) Reflect.apply(callback, thisArg, [value, value, this])
}

function methodsOf(owner: object, names: string): [unknown, unknown][] {
  return names.split(' ').map((name) => [Reflect.get(owner, name), Reflect.get(owner, name)])
}

const iteratorPrototype: object = Object.getPrototypeOf(Object.getPrototypeOf([].values()))

/**
 * Built-in methods that run on the template's side, entry by entry, so that a miss in their
 * callback interrupts no outside call. All other methods are one step on the real object.
 */
export const templateSideMethods: ReadonlyMap<unknown, unknown> = new Map([
  ...methodsOf(
    Array.prototype,
    'entries every filter find findIndex findLast findLastIndex flatMap forEach keys map ' +
      'reduce reduceRight some sort toSorted values',
  ),
  ...methodsOf(
    iteratorPrototype,
    'drop every filter find flatMap forEach map reduce some take toArray',
  ),
  // So that `helper.apply(context, args)` is a call of the helper, with a receiver.
  ...methodsOf(Function.prototype, 'apply call'),
  [Map.prototype.forEach, forEachInMap],
  [Set.prototype.forEach, forEachInSet],
])

/** Built-ins read these through internal slots, which a proxy lacks. Templates get them as is. */
export function isUnproxyable(value: object): boolean {
  return (
    value instanceof Date ||
    value instanceof RegExp ||
    value instanceof String ||
    value instanceof Number ||
    value instanceof Boolean ||
    value instanceof ArrayBuffer ||
    ArrayBuffer.isView(value)
  )
}

/** All that can change about an unproxyable value, in a form that `Object.is` compares. */
export function stateOf(value: object): unknown {
  if (value instanceof Date) return value.getTime()
  if (value instanceof RegExp) return value.lastIndex
  if (value instanceof ArrayBuffer) return Buffer.from(value).toString('latin1')
  if (!ArrayBuffer.isView(value)) return undefined
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('latin1')
}

/** Text that is equal for two instances of a built-in class only if either can stand for the other. */
export function fingerprintOf(value: object): string | undefined {
  if (value instanceof Error) return `${String(value)} ${JSON.stringify(Object.keys(value))}`
  const type: unknown = value.constructor
  if (typeof type !== 'function' || !isGlobalClass(type)) return undefined
  if (isUnproxyable(value)) return `${type.name} ${String(value)} ${String(stateOf(value))}`
  const { resolvedOptions } = value as Partial<Intl.Collator>
  return resolvedOptions && `${type.name} ${JSON.stringify(resolvedOptions.call(value))}`
}

/** An iterator has moved on by the time a miss interrupts it, so it cannot be asked again. */
export function isIterator(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  return (
    types.isGeneratorObject(value) || Object.prototype.isPrototypeOf.call(iteratorPrototype, value)
  )
}
