import type { AnyFunction } from '../../util/values.js'
import { iteratorPrototype } from './built-ins.js'
import { handleOf } from './handle.js'

const { forEach: nativeForEach } = Array.prototype

/** The commonest loop. The method itself would take two traps for each entry. */
function forEach(this: unknown[], callback: AnyFunction, thisArg?: unknown): void {
  const handle = handleOf(this)
  if (!handle || !Array.isArray(this) || typeof callback !== 'function') {
    return nativeForEach.call(this, callback as never, thisArg)
  }
  const { looks } = handle.membrane
  const length = looks.get(handle, 'length') as number
  for (let i = 0; i < length; i++) {
    const entry = looks.get(handle, i)
    if (entry !== undefined || i in this) Reflect.apply(callback, thisArg, [entry, i, this])
  }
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

/** A method that goes through a list's entries, and may get a table of them in their place. */
function overTable(name: string): [unknown, unknown] {
  const method = Reflect.get(Array.prototype, name) as AnyFunction
  function run(this: unknown, ...args: unknown[]): unknown {
    const handle = handleOf(this)
    return handle
      ? handle.membrane.tables.call(method, this, handle.real, args)
      : Reflect.apply(method, this, args)
  }
  return [method, Object.defineProperty(run, 'name', { value: name })]
}

/**
 * Built-in methods that run on the template's side, entry by entry, so that a miss in their
 * callback interrupts no outside call. All other methods are one step on the real object.
 */
export const templateSideMethods: ReadonlyMap<unknown, unknown> = new Map([
  ...methodsOf(Array.prototype, 'entries flatMap keys reduce reduceRight sort toSorted values'),
  ...'every filter find findIndex findLast findLastIndex map some'.split(' ').map(overTable),
  ...methodsOf(
    iteratorPrototype,
    'drop every filter find flatMap forEach map reduce some take toArray',
  ),
  // So that `helper.apply(context, args)` is a call of the helper, with a receiver.
  ...methodsOf(Function.prototype, 'apply call'),
  [Array.prototype.forEach, forEach],
  [Map.prototype.forEach, forEachInMap],
  [Set.prototype.forEach, forEachInSet],
])
