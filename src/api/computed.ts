import { types } from 'node:util'
import { Failure } from '../batching/results.js'
import { notSynchronous } from '../batching/tasks.js'
import { describe, PreludeError } from '../diagnostics/errors.js'
import type { BatchTools, Field } from '../fields/fields.js'
import type { Batch, BatchFunction } from '../objection/types.js'

const functions = new WeakMap<object, Field['compute']>()

/**
 * Works out each record's value with a synchronous function, whose reads of relations, preludes and
 * methods load as a template's do. The function runs again for a record whose read had to load.
 *
 * @example
 * definePrelude(Post, 'mayReply', computed((post) => post.author?.isBanned === false))
 */
export function computed<R, T, Args extends unknown[] = []>(
  fn: (record: R, batch: Pick<Batch<R, Args>, 'args' | 'context' | 'signal'>) => T | undefined,
): BatchFunction<R, T, Args> {
  if (typeof fn !== 'function') {
    throw new PreludeError(`computed() needs a function of the record, but got ${describe(fn)}.`)
  }
  if (types.isAsyncFunction(fn)) throw notSynchronous('The function of computed() is async')
  const compute = fn as unknown as NonNullable<Field['compute']>

  // A definition takes `fn` itself. This serves a batch function that calls the loader.
  async function load(records: object[], batch: BatchTools): Promise<unknown> {
    const values = new Map<object, unknown>(records.map((record) => [record, undefined]))
    await batch.load((record) => {
      try {
        return values.has(record) && values.set(record, compute(record, batch)).get(record)
      } catch (error) {
        return void values.set(record, new Failure(error))
      }
    })
    return (record: object) => Failure.unwrap(values.get(record))
  }
  functions.set(load, compute)
  return load as never
}

/** Marks the field of a `computed`. Its function gets one record at a time, whatever `batchSize` is. */
export function adoptComputed(field: Field): Field {
  const compute = functions.get(field.batchFn)
  return compute ? { ...field, compute, batchSize: undefined } : field
}
