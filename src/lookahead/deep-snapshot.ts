import { EventEmitter } from 'node:events'
import { types } from 'node:util'
import { dataProperties, ownKeys, type Shape } from '../data/shapes.js'
import { Snapshot } from '../data/snapshot.js'
import { fieldsOf } from '../fields/fields.js'
import { getterOf, isPlainObject } from '../util/values.js'

/**
 * The state of some objects, to tell later whether any code wrote to them. It goes through records
 * and plain data to any depth. Any other object may lead to half the server, so only its own
 * properties count. It runs no getter.
 */
export class DeepSnapshot {
  /** `undefined` if some object would not be read. Such a snapshot is never current. */
  readonly #parts: Snapshot[] | undefined

  constructor(roots: readonly object[]) {
    try {
      this.#parts = snapshotsUnder(new Set(roots))
    } catch {
      this.#parts = undefined
    }
  }

  get isCurrent(): boolean {
    try {
      return this.#parts?.every(({ isCurrent }) => isCurrent) ?? false
    } catch {
      return false
    }
  }
}

function snapshotsUnder(objects: Set<object>): Snapshot[] {
  const parts: Snapshot[] = []
  const roots = objects.size
  for (const object of objects) {
    const snapshot = new Snapshot(object, isContainer(object) ? container : instance)
    if (parts.push(snapshot) > roots && !isData(object)) continue
    for (const value of snapshot.contents) if (isWatched(value)) objects.add(value)
  }
  return parts
}

function isWatched(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false
  return !types.isProxy(value) && !(value instanceof EventEmitter) && !ArrayBuffer.isView(value)
}

function isData(object: object): boolean {
  if (Array.isArray(object) || isPlainObject(object)) return true
  return object instanceof Map || object instanceof Set || fieldsOf(object) !== null
}

function isContainer(object: object): boolean {
  return Array.isArray(object) || [Set, Map, Date].some((type) => object instanceof type)
}

const container: Shape = {
  ...dataProperties,
  holds: undefined,
  read(object) {
    if (object instanceof Date) return [object.getTime()]
    return object instanceof Map ? [...object].flat() : [...(object as Iterable<unknown>)]
  },
}

const instance: Shape = {
  ...dataProperties,
  read(object) {
    const contents: unknown[] = []
    for (const key of ownKeys(object)) {
      // A class field's `undefined` is swapped for an accessor during a run, which is no write.
      const value: unknown = getterOf(object, key) ? undefined : Reflect.get(object, key)
      if (value !== undefined) contents.push(key, value)
    }
    return contents
  },
}
