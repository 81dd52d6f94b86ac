import { Stream } from 'node:stream'
import { types } from 'node:util'
import { fieldsOf } from '../fields/fields.js'
import { getterOf, isObject } from '../util/values.js'

/** A search gives up after this many values in a row that are no records. */
const PATIENCE = 50_000
/** A local is searched later if it begins with this many values that are no records. */
const GLANCE = 1_000

/** Merely listing the keys of a large table of texts takes as long as a small page. */
const seenSparse = new WeakSet<object>()

/** Whether a local begins with much else, such as texts or a chart, before any record. */
export function isSparse(local: object): boolean {
  if (seenSparse.has(local)) return true
  const queue: unknown[] = [local]
  for (let i = 0; i < queue.length && i <= GLANCE; i++) {
    const value = queue[i]
    if (typeof value !== 'object' || value === null) continue
    if (fieldsOf(value)) return false
    if (!canHoldRecords(value)) continue
    // Most locals are lists of records.
    if (Array.isArray(value) && isObject(value[0]) && fieldsOf(value[0])) return false
    if (queue.length <= GLANCE) forEachValue(value, (item) => queue.push(item))
  }
  if (queue.length <= GLANCE) return false
  seenSparse.add(local)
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
