import { createField, install, type Definition } from '../core/define.js'
import { adoptLoader } from '../objection/loaders/definition.js'
import type { ArgsOf, BatchFunction, NameOf, ValueOf } from '../objection/types.js'

export interface PreludeOptions<T> {
  /** For records that the result leaves out. Each gets its own copy. Default: `undefined`. */
  default?: T
  /** The most records in one call of the batch function. Default: no limit. */
  batchSize?: number
}

type MethodName<R> = {
  [K in NameOf<R>]-?: NonNullable<R[K]> extends (...args: never[]) => unknown ? K : never
}[NameOf<R>]
type PropertyName<R> = Exclude<NameOf<R>, MethodName<R>>

function define(definition: Definition): void {
  install(definition.model, adoptLoader(definition.model, createField(definition)))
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
export function definePrelude<R extends object, K extends PropertyName<R>>(
  model: abstract new (...args: never[]) => R,
  name: K,
  batchFn: BatchFunction<NoInfer<R>, NoInfer<R[K]>>,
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
export function definePreludeMethod<R extends object, K extends MethodName<R>>(
  model: abstract new (...args: never[]) => R,
  name: K,
  batchFn: BatchFunction<NoInfer<R>, NoInfer<ValueOf<R, K>>, NoInfer<ArgsOf<R, K>>>,
  options?: PreludeOptions<NoInfer<ValueOf<R, K>>>,
): void {
  define({ model, name, type: 'method', batchFn: batchFn as never, options })
}
