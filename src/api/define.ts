import { createField, install, type Definition } from '../fields/install.js'
import { adoptLoader } from '../objection/loaders/definition.js'
import { perDatabase } from '../objection/models/databases.js'
import type { Naming, Spelt } from '../objection/spelling.js'
import type { ArgsOf, BatchFunction, NameOf, ValueOf } from '../objection/types.js'
import { adoptComputed } from './computed.js'

export interface PreludeOptions<T> {
  /** For records that the result leaves out. Each gets its own copy, if it is plain data. Default: `undefined`. */
  default?: T
  /** The most records in one call of the batch function. Default: no limit. */
  batchSize?: number
}

type MethodName<R> = {
  [K in NameOf<R>]-?: NonNullable<R[K]> extends (...args: never[]) => unknown ? K : never
}[NameOf<R>]
type PropertyName<R> = Exclude<NameOf<R>, MethodName<R>>
type ModelOf<R, Mappings> = (abstract new (...args: never[]) => R) & { relationMappings?: Mappings }

function define(definition: Definition): void {
  const field = adoptComputed(adoptLoader(definition.model, createField(definition)))
  install(definition.model, perDatabase(field))
}

/**
 * Defines a property that loads for a whole collection when a template first reads it.
 *
 * @example
 * definePrelude(Post, 'featuredComments', async (posts, batch) => {
 *   const ids = posts.map((post) => post.id)
 *   return groupBy(await batch.query(Comment).whereIn('postId', ids).where('featured', true), 'postId')
 * }, { default: [] })
 */
export function definePrelude<
  R extends object,
  K extends PropertyName<R>,
  Name extends string = string,
  Mappings = unknown,
>(
  model: ModelOf<R, Mappings>,
  name: K & NoInfer<Spelt<Name, R, Mappings>>,
  batchFn: BatchFunction<NoInfer<R>, NoInfer<R[K]>> | Naming<Name>,
  options?: PreludeOptions<NoInfer<R[K]>>,
): void {
  define({ model, name, type: 'property', batchFn: batchFn as never, options })
}

/**
 * Defines a method that loads for a whole collection, once for each distinct list of arguments.
 *
 * @example
 * definePreludeMethod(Post, 'editableBy', (posts, { args: [user] }) => permissions.canEdit(user, posts))
 */
export function definePreludeMethod<
  R extends object,
  K extends MethodName<R>,
  Name extends string = string,
  Mappings = unknown,
>(
  model: ModelOf<R, Mappings>,
  name: K & NoInfer<Spelt<Name, R, Mappings>>,
  batchFn: BatchFunction<NoInfer<R>, NoInfer<ValueOf<R, K>>, NoInfer<ArgsOf<R, K>>> | Naming<Name>,
  options?: PreludeOptions<NoInfer<ValueOf<R, K>>>,
): void {
  define({ model, name, type: 'method', batchFn: batchFn as never, options })
}
