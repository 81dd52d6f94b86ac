import { EventEmitter } from 'node:events'
import { types } from 'node:util'
import { fieldsOf } from '../fields/fields.js'
import { getterOf, isPlainObject } from '../util/values.js'

/**
 * The state of some objects, to tell later whether any code wrote to them. It goes through records
 * and plain data to any depth. Any other object may lead to half the server, so only its own
 * properties count. It runs no getter.
 */
export class DeepSnapshot {
  readonly #objects: Set<object>
  /** `undefined` if some object would not be read. Such a snapshot is never current. */
  readonly #state: unknown[] | undefined

  constructor(roots: readonly object[]) {
    this.#objects = new Set(roots)
    this.#state = stateOf(this.#objects, true)
  }

  get isCurrent(): boolean {
    const before = this.#state
    const now = stateOf(this.#objects, false)
    if (!before || now?.length !== before.length) return false
    return now.every((value, i) => Object.is(value, before[i]))
  }
}

/** With `grows`, what lies under the objects is added to them. */
function stateOf(objects: Set<object>, grows: boolean): unknown[] | undefined {
  const state: unknown[] = []
  let rootsLeft = objects.size
  try {
    for (const object of objects) {
      const start = state.push(object)
      readInto(state, object)
      if (!grows || (rootsLeft-- <= 0 && !isData(object))) continue
      for (let i = start; i < state.length; i++) {
        const value = state[i]
        if (isWatched(value)) objects.add(value)
      }
    }
    return state
  } catch {
    return undefined
  }
}

function isWatched(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false
  return !types.isProxy(value) && !(value instanceof EventEmitter) && !ArrayBuffer.isView(value)
}

function isData(object: object): boolean {
  if (Array.isArray(object) || isPlainObject(object)) return true
  return object instanceof Map || object instanceof Set || fieldsOf(object) !== null
}

function readInto(state: unknown[], object: object): void {
  if (Array.isArray(object) || object instanceof Set) {
    for (const item of object) state.push(item)
  } else if (object instanceof Map) {
    for (const [key, item] of object) state.push(key, item)
  } else if (object instanceof Date) {
    state.push(object.getTime())
  } else {
    for (const key of Reflect.ownKeys(object)) {
      // A class field's `undefined` is swapped for an accessor during a run, which is no write.
      const value: unknown = getterOf(object, key) ? undefined : Reflect.get(object, key)
      if (value !== undefined) state.push(key, value)
    }
  }
}

const hiding = new WeakMap<object, boolean>()

/** Whether a class uses private fields. No snapshot can see a write to one. */
export function hidesState(type: unknown): boolean {
  if (typeof type !== 'function') return false
  let hides = hiding.get(type)
  if (hides === undefined) {
    const source = Function.prototype.toString.call(type)
    hides = /\.#[\p{ID_Start}$_]/u.test(source) || hidesState(Object.getPrototypeOf(type))
    hiding.set(type, hides)
  }
  return hides
}
