import { Stream } from 'node:stream'
import { types } from 'node:util'
import { fieldsOf } from '../fields/fields.js'
import { getterOf, isObject, isPlainObject } from '../util/values.js'

/** A search gives up after this many values in a row that are no records. */
const PATIENCE = 50_000
/** A local is searched later if it begins with this many values that are no records. */
const GLANCE = 1_000
const DEPTH = 8

/** Merely listing the keys of a large table of texts takes as long as a small page. */
const seenSparse = new WeakSet<object>()

/** Whether a local begins with much plain data, such as texts or a chart, before any record. */
export function isSparse(local: object): boolean {
  if (seenSparse.has(local)) return true
  let count = 0
  const isPlain = (value: unknown, depth: number): boolean => {
    if (typeof value !== 'object' || value === null || value instanceof Date) return true
    const isList = Array.isArray(value)
    if (depth > DEPTH || types.isProxy(value) || !(isList || isPlainObject(value))) return false
    // A list's entries are mostly alike, so its first few speak for it.
    if (isList) {
      return ((count += value.length), value.slice(0, 3).every((item) => isPlain(item, depth + 1)))
    }
    const keys = Object.keys(value)
    count += keys.length
    return keys.every(
      (key) => !getterOf(value, key) && (count > PATIENCE || isPlain(value[key], depth + 1)),
    )
  }
  if (!isPlain(local, 0) || count <= GLANCE) return false
  seenSparse.add(local)
  return true
}

/** Whether it is a plain object with no object in it, and so not worth a search. */
export function isFlat(object: object): boolean {
  if (types.isProxy(object) || !isPlainObject(object)) return false
  for (const key in object) if (getterOf(object, key) || isObject(object[key])) return false
  return true
}

/** The records in `values`, in their order. */
export function findRecords(values: readonly unknown[]): object[] {
  const records: object[] = []
  const seen = new Set<object>()
  visitRecords(
    values,
    (container) => !seen.has(container) && Boolean(seen.add(container)),
    (record) => records.push(record),
  )
  return records
}

/**
 * Looks for records through arrays, objects, Maps and Sets, but not inside other records. It runs
 * no getter and no iterator. `enter` decides on each container, and so ends cycles.
 */
export function visitRecords(
  values: readonly unknown[],
  enter: (container: object) => boolean,
  take: (record: object) => void,
): void {
  const queue: object[] = []
  let spent = 0

  function visit(value: unknown): void {
    spent++
    if (typeof value !== 'object' || value === null) return
    if (fieldsOf(value)) {
      take(value)
      spent = 0
    } else if (canHoldRecords(value) && enter(value)) {
      queue.push(value)
    }
  }

  // Depth first, so that records come in the order of the page.
  for (const value of values) {
    spent = 0
    visit(value)
    while (queue.length > 0 && spent < PATIENCE) {
      const start = queue.length - 1
      forEachValue(queue.pop()!, visit)
      reverseFrom(queue, start)
    }
    if (queue.length > 0) queue.length = 0
  }
}

function canHoldRecords(value: object): boolean {
  if (Array.isArray(value)) return value.length > 0
  return !(value instanceof Date || ArrayBuffer.isView(value) || types.isProxy(value))
}

function forEachValue(container: object, visit: (value: unknown) => void): void {
  if (Array.isArray(container)) {
    for (let i = 0; i < container.length; i++) visit(container[i])
  } else if (types.isMap(container)) {
    Map.prototype.forEach.call(container, (value, key) => (visit(key), visit(value)))
  } else if (types.isSet(container)) {
    Set.prototype.forEach.call(container, (value) => visit(value))
  } else {
    // Under a request lies half the server. Only what it holds itself counts, such as `req.user`.
    const isShallow = container instanceof Stream
    for (const key of Object.keys(container)) {
      if (getterOf(container, key)) continue
      const value = (container as Record<string, unknown>)[key]
      if (!isShallow || (isObject(value) && fieldsOf(value))) visit(value)
    }
  }
}

function reverseFrom(list: object[], start: number): void {
  for (let i = start, j = list.length - 1; i < j; i++, j--) {
    ;[list[i], list[j]] = [list[j]!, list[i]!]
  }
}
