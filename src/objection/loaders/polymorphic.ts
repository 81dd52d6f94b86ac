import type { Model } from 'objection'
import { Failure } from '../../batching/results.js'
import { describe, PreludeError } from '../../diagnostics/errors.js'
import { isPlainObject } from '../../util/values.js'
import { readKey, type KeySource } from '../fetch/links.js'
import type { Loader } from '../types.js'
import { loader, type Load } from './definition.js'
import { checkKeySource, loadById } from './related.js'

/**
 * Looks up one row for each record, in the model that its type names, or gives `null`.
 *
 * @example
 * definePrelude(Like, 'target', polymorphic('targetType', 'targetId', { post: Post, photo: Photo }))
 */
export function polymorphic<Models extends Record<string, new () => Model>, R extends object>(
  typeOf: string | ((record: R) => unknown),
  idOf: string | ((record: R) => unknown),
  models: Models,
): Loader<R, InstanceType<Models[keyof Models]> | null, unknown[]> {
  checkKeySource('polymorphic()', typeOf, 'type')
  const entries = isPlainObject(models) ? Object.entries(models) : []
  if (entries.length === 0) {
    throw new PreludeError(
      `polymorphic() needs a model for each type, as in { post: Post }, but got ${describe(models)}.`,
    )
  }
  const loads = new Map(
    entries.map(([type, model]) => [type, loadById(`polymorphic(), for "${type}",`, model, idOf)]),
  )

  return loader('polymorphic()', {}, async (records, batch) => {
    const failures = new Map<object, Failure>()
    const groups = new Map([...loads.values()].map((load) => [load, [] as object[]]))
    for (const record of records) {
      try {
        const load = loadFor(record, typeOf, loads)
        if (load) groups.get(load)!.push(record)
      } catch (error) {
        failures.set(record, new Failure(error))
      }
    }
    const lookups = new Map<object, Awaited<ReturnType<Load>>>()
    async function loadGroup([load, group]: [Load, object[]]): Promise<void> {
      if (group.length === 0) return
      try {
        const lookup = await load(group, batch)
        for (const record of group) lookups.set(record, lookup)
      } catch (error) {
        for (const record of group) failures.set(record, new Failure(error))
      }
    }
    await Promise.all([...groups].map(loadGroup))
    return (record) => lookups.get(record)?.(record) ?? Failure.unwrap(failures.get(record) ?? null)
  })
}

/** `undefined` for a record without a type. */
function loadFor(record: object, typeOf: KeySource, loads: Map<string, Load>): Load | undefined {
  const type = readKey(record, typeOf)
  if (type === null || type === undefined) return undefined
  const load = loads.get(String(type))
  if (load) return load
  throw new PreludeError(
    `polymorphic() has no model for the type ${describe(type)}. ` +
      `It has ${[...loads.keys()].join(', ')}. Add the type there.`,
  )
}
