import type { BatchJob, BatchRequest } from './batch.js'
import { MISSING } from './entries.js'
import { describe, PreludeError } from '../diagnostics/errors.js'
import { fieldsOf, requireField } from '../fields/fields.js'
import { settled, type CoreRegistry } from './registry.js'
import { Failure } from './results.js'
import { findRecords } from './search.js'
import type { Slot } from './slot.js'
import { isIterable, isObject, isPlainObject, isThenable } from '../util/values.js'

/** A name, a path such as `'comments.author'`, a method with its arguments, or several. */
export type What = string | { name: string; args?: readonly unknown[] } | readonly What[]

/** The arguments belong to the last name. */
export interface Path {
  text: string
  names: string[]
  args: readonly unknown[]
}

export function parsePaths(what: unknown): Path[] {
  if (Array.isArray(what)) return what.flatMap(parsePaths)
  const given = isPlainObject(what) ? what : { name: what }
  const { name, args = [] } = given
  const isUnknown = (key: string): boolean => key !== 'name' && key !== 'args'
  const names = typeof name === 'string' ? name.split('.') : ['']
  if (names.includes('') || !Array.isArray(args) || Object.keys(given).some(isUnknown)) {
    throw new PreludeError(
      "preload() needs a name, a path such as 'comments.author', { name, args } or an array " +
        `of these, but got ${describe(what)}.`,
    )
  }
  return [{ text: name as string, names, args }]
}

/** The records among what was given to `preload`. Objects without any are a mistake. */
export function recordsIn(caller: string, values: readonly unknown[]): object[] {
  const records = findRecords(values)
  const mayBeEmpty = (value: object): boolean =>
    isIterable(value) || (!isThenable(value) && Object.values(value).some(Array.isArray))
  const stranger =
    records.length === 0 && values.find((value) => isObject(value) && !mayBeEmpty(value))
  if (stranger) {
    const fix = isThenable(stranger)
      ? 'Await it first.'
      : 'Pass models, or instances of a class with preludes.'
    throw new PreludeError(`${caller} needs records, but got ${describe(stranger)}. ${fix}`)
  }
  return records
}

type Visitor = (record: object, slot: Slot, value: unknown) => void

/**
 * Follows a path as far as it is loaded, and returns the batches that take it further. `walked` has,
 * for each depth, the records under which all of it is known to be loaded.
 */
export function advance(
  registry: CoreRegistry,
  roots: object[],
  { names, args }: Path,
  request: BatchRequest,
  { visit, walked }: { visit?: Visitor; walked?: Set<object>[] } = {},
): Set<BatchJob> {
  const batches = new Set<BatchJob>()
  const levels: object[][] = []
  let records = roots
  for (const [depth, name] of names.entries()) {
    const isLast = depth === names.length - 1
    const owners = records.filter((record) => fieldsOf(record)?.has(name))
    // In a mixed collection, only some classes have the name. If none has, it is a typo.
    if (owners.length === 0 && records[0]) requireField(records[0], name)

    const values: unknown[] = []
    levels.push(owners)
    for (const record of owners) {
      if (walked?.[depth]?.has(record)) continue
      const slot = registry.slot(requireField(record, name), isLast ? args : [])
      const value = registry.find(record, slot)
      if (value === MISSING) {
        registry.request(record, slot, isLast ? args : [], request).forEach(batches.add, batches)
      } else {
        visit?.(record, slot, value)
        if (!(value instanceof Failure)) values.push(value)
      }
    }
    if (isLast || batches.size > 0 || values.length === 0) break
    records = [...new Set(findRecords(values))]
  }
  if (!walked || batches.size > 0) return batches
  for (const [depth, owners] of levels.entries()) {
    for (const record of owners) (walked[depth] ??= new Set()).add(record)
  }
  return batches
}

/** Loads all paths to their ends, each at its own pace. */
export async function loadPaths(
  registry: CoreRegistry,
  records: object[],
  paths: Path[],
  request: BatchRequest,
): Promise<void> {
  const outcomes = await Promise.allSettled(
    paths.map(async (path) => {
      for (;;) {
        registry.limits.check()
        const batches = advance(registry, records, path, request)
        if (batches.size === 0) return
        await settled(batches)
      }
    }),
  )
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason
}
