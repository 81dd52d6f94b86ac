import type { Model } from 'objection'
import { describe, PreludeError } from '../../diagnostics/errors.js'
import type { BatchTools } from '../../fields/fields.js'
import { fetch } from '../fetch/fetch.js'
import { isModelClass, type ModelClass } from '../internals.js'
import { columnLink, relationLink, type KeySource, type Link } from '../fetch/links.js'
import { applyModifier, loader, type Load } from './definition.js'
import { hasRange, limitPerParent } from '../fetch/per-parent.js'
import type { Loader, Modifier } from '../types.js'

async function loadRows(
  link: Link,
  records: object[],
  batch: BatchTools,
  modify?: unknown,
): ReturnType<Load> {
  const { parentOf, isSingle } = await fetch(link, records, batch, {
    modify: modify === undefined ? undefined : (query) => applyModifier(query, modify, batch),
    reshape: (draft) => (hasRange(draft.sql) ? limitPerParent(draft) : draft.sql),
  })
  return (record, index) => {
    const children = parentOf(record, index)?.children
    return isSingle ? (children?.[0] ?? null) : (children ?? [])
  }
}

export function loadRelation(name: string, modify?: unknown): Load {
  return (records, batch) => loadRows(relationLink(records, name), records, batch, modify)
}

/**
 * Loads a relation, narrowed by a modifier. A `limit` or `offset` counts for each parent.
 *
 * @example
 * definePrelude(Post, 'latestComments', related('comments', (q) => q.orderBy('id', 'desc').limit(3)))
 */
export function related<T, Args extends unknown[] = unknown[], Name extends string = string>(
  relation: Name,
  modify?: Modifier<Args>,
): Loader<object, T, Args, Name> {
  return loader('related()', { relation, modify }, loadRelation(relation, modify))
}

/**
 * Looks up one row for each record by primary key, or gives `null`.
 *
 * @example
 * definePrelude(SearchHit, 'post', byId(Post, (hit) => hit.postId))
 */
export function byId<M extends Model, R extends object, T extends M | null = M | null>(
  model: new () => M,
  keyOf: string | ((record: R) => unknown),
): Loader<R, T, unknown[]> {
  return loader('byId()', {}, loadById('byId()', model, keyOf))
}

export function loadById(caller: string, model: unknown, keyOf: KeySource): Load {
  const target = checkLookup(caller, model, keyOf)
  return (records, batch) => {
    const columns = [target.getIdColumn() ?? []]
      .flat()
      .map((name) => target.columnNameToPropertyName(name))
    return loadRows(columnLink(target, columns, keyOf, true), records, batch)
  }
}

/**
 * Looks up the rows whose `column` holds each record's key.
 *
 * @example
 * definePrelude(SearchHit, 'comments', byForeignKey(Comment, 'postId', (hit) => hit.postId))
 */
export function byForeignKey<M extends Model, R extends object>(
  model: new () => M,
  column: string | readonly string[],
  keyOf: string | ((record: R) => unknown),
): Loader<R, M[], unknown[]> {
  const target = checkLookup('byForeignKey()', model, keyOf)
  const columns = [column].flat()
  if (columns.length === 0 || columns.some((name) => typeof name !== 'string' || name === '')) {
    throw new PreludeError(
      `byForeignKey() needs the name of a column, but got ${describe(column)}.`,
    )
  }
  return loader('byForeignKey()', {}, (records, batch) =>
    loadRows(columnLink(target, columns, keyOf, false), records, batch),
  )
}

function checkLookup(caller: string, model: unknown, keyOf: KeySource): ModelClass {
  if (!isModelClass(model)) {
    throw new PreludeError(
      `${caller} needs an Objection model, but got ${describe(model)}. If the models import ` +
        'each other, define the prelude in a module that imports them all.',
    )
  }
  checkKeySource(caller, keyOf, 'key')
  return model
}

export function checkKeySource(caller: string, source: unknown, what: string): void {
  if (typeof source === 'function' || typeof source === 'string') return
  throw new PreludeError(
    `${caller} needs a function or a property name that gives a record's ${what}, but got ${describe(source)}.`,
  )
}
