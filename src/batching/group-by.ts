import { isDeepStrictEqual } from 'node:util'
import { describe, PreludeError } from '../diagnostics/errors.js'
import { isFieldGetter } from '../fields/accessors.js'
import { idKey, isWrapper, unwrap } from '../fields/keys.js'
import { arrayOf, getterOf, isIterable, isThenable } from '../util/values.js'
import { chainOf } from '../data/private-state.js'
import { Failure } from './results.js'

/**
 * Groups rows into a Map of arrays, ready to be returned by a batch function.
 *
 * @example
 * return groupBy(await batch.query(Comment).whereIn('postId', ids), 'postId')
 */
export function groupBy<T, K extends keyof T>(rows: Iterable<T>, key: K): Map<T[K], T[]>
export function groupBy<T, K>(rows: Iterable<T>, key: (row: T) => K): Map<K, T[]>
export function groupBy<T>(
  rows: Iterable<T>,
  key: keyof T | ((row: T) => unknown),
): Map<unknown, T[]> {
  if (!isIterable(rows)) {
    const fix = isThenable(rows) ? ' Await the query first.' : ''
    throw new PreludeError(`groupBy() needs iterable rows, but got ${describe(rows)}.${fix}`)
  }
  if (!['string', 'number', 'symbol', 'function'].includes(typeof key)) {
    throw new PreludeError(
      `groupBy() needs a property name or a function as its key, but got ${describe(key)}.`,
    )
  }

  const groups = new Map<unknown, T[]>()
  /** The groups whose key is not in its usual spelling, under that spelling. */
  const respelled = new Map<unknown, T[]>()
  const byObjects = new Map<unknown, { objects: unknown[]; group: T[] }[]>()
  for (const row of rows) {
    const value = typeof key === 'function' ? key(row) : row[key]
    if (value === undefined && typeof key !== 'function' && !(key in Object(row))) {
      throw new PreludeError(
        `groupBy() found a row without "${String(key)}". Select that column, or mend the name.`,
      )
    }
    const id = idKey(value)
    const objects = typeof value === 'object' ? objectsIn(value) : undefined
    if (objects?.length) {
      // What `toString` or `valueOf` gives may be a mere label, as of two teams with one name.
      const alike = byObjects.get(id) ?? []
      let entry = alike.find((other) => isDeepStrictEqual(other.objects, objects))
      if (!entry) {
        byObjects.set(id, alike)
        alike.push((entry = { objects, group: [] }))
        groups.set(value, entry.group)
      }
      entry.group.push(row)
      continue
    }
    const group = groups.get(id) ?? respelled.get(id)
    if (group) {
      group.push(row)
    } else {
      const created = arrayOf(row)
      groups.set(value, created)
      if (id !== value) respelled.set(id, created)
    }
  }
  return groups
}

/** The objects in a key that `idKey` takes for their value. The parts of an array count as JSON. */
function objectsIn(key: unknown): unknown[] {
  const objects = [key].flat().filter((part) => !Object.is(unwrap(part), part))
  if (!Array.isArray(key)) return objects.map((part) => shownBy(part))
  return (objects as { toJSON?(): unknown }[]).map((part) => part.toJSON?.() ?? shownBy(part))
}

/** A value with what its getters show, since no comparison sees private fields. */
function shownBy(value: unknown, depth: number = 3): unknown {
  if (!isWrapper(value) || depth === 0) return value
  const shown = Object.values(value)
  for (const owner of chainOf(Object.getPrototypeOf(value) as object | null)) {
    for (const key of Reflect.ownKeys(owner)) {
      const getter = getterOf(owner, key)
      if (!getter || isFieldGetter(getter)) continue
      const part = Failure.catch(() => getter.call(value))
      shown.push(part instanceof Failure ? undefined : part)
    }
  }
  return [value, ...shown.map((part) => shownBy(part, depth - 1))]
}
