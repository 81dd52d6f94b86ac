import { types } from 'node:util'

export type AnyFunction = (...args: never[]) => unknown
export type Class<T = object> = abstract new (...args: never[]) => T

/** An object or a function: anything with an identity. */
export function isObject(value: unknown): value is object {
  return typeof value === 'object' ? value !== null : typeof value === 'function'
}

export function isPlainObject(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null
}

export function isIterable(value: unknown): value is Iterable<unknown> {
  return isObject(value) && typeof Reflect.get(value, Symbol.iterator) === 'function'
}

export function isThenable(value: unknown): boolean {
  return isObject(value) && typeof (value as { then?: unknown }).then === 'function'
}

/**
 * An array literal, for lists made by the thousand. V8 moves a real literal whose arrays live long
 * to its old generation, where they keep their items alive until the next full collection.
 */
export function arrayOf<T>(...items: T[]): T[] {
  return items
}

/** Keeps a promise that nobody will await from becoming an unhandled rejection. */
export function abandon(value: unknown): void {
  if (types.isPromise(value)) value.catch(() => {})
}

export function dataProperty(value: unknown): PropertyDescriptor {
  return { value, writable: true, enumerable: true, configurable: true }
}

/** A property's value if the object itself holds it as data. Never runs a getter. */
export function ownValue(object: object, key: PropertyKey): unknown {
  return Object.hasOwn(object, key)
    ? Object.getOwnPropertyDescriptor(object, key)!.value
    : undefined
}

const lookupGetter = Reflect.get(Object.prototype, '__lookupGetter__') as (
  key: PropertyKey,
) => AnyFunction | undefined

/** The getter that a read would run, own or inherited. */
export function getterOf(object: object, key: PropertyKey): AnyFunction | undefined {
  return lookupGetter.call(object, key)
}

/** Whether reading one of the object's own properties would run code. */
export function hasGetters(object: object): boolean {
  return Object.getOwnPropertyNames(object).some((key) => getterOf(object, key))
}
