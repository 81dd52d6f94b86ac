import { describe, PreludeError } from '../../core/errors.js'
import { takeStatements } from '../scope/conditions.js'
import { aliased, column, exactly } from '../sql/dialect.js'
import { fetch } from '../fetch/fetch.js'
import { classOf, type Raw, type Sql } from '../internals.js'
import { relationLink } from '../fetch/links.js'
import { applyModifier, loader, type Load } from './definition.js'
import { around, hasRange, limitPerParent, type Draft } from '../fetch/per-parent.js'
import { selectionOf } from '../sql/inspect.js'
import type { Loader, Modifier } from '../types.js'

const VALUE = 'preludevalue'
const FUNCTIONS = ['sum', 'avg', 'min', 'max'] as const

/** Aggregates just the rows that `related` would give for the same modifier. */
function summarize(
  relation: string,
  modify: unknown,
  summary: { fn: string; column?: string },
  convert: (value: unknown) => unknown,
): Load {
  return async (records, batch) => {
    const link = relationLink(classOf(records[0]!), relation)

    function reshape(draft: Draft): Sql {
      const { knex, query, sql, keyNames } = draft
      // A to-one relation has one row, however many match.
      if (link.isOneToOne) sql._single.limit = 1
      let operand: Raw = knex.raw('*')
      if (summary.column !== undefined) {
        // As in the rows themselves, an alias in the selection wins over a column of its name.
        const isAlias = selectionOf(sql).aliases.includes(summary.column)
        if (!isAlias) {
          sql.select(aliased(knex, column(knex, link.qualify(query, summary.column)), VALUE))
        }
        operand = column(knex, isAlias ? summary.column : VALUE)
      }
      if (!hasRange(sql)) takeStatements(sql, 'order')
      const totals = around(hasRange(sql) ? limitPerParent(draft).clear('order') : sql)
      let value = knex.raw(`${summary.fn}(?)`, [operand])
      if (summary.fn === 'sum' && knex.client.dialect === 'sqlite3') value = exactly(knex, value)
      totals.select(...keyNames, aliased(knex, value, 'preludetotal'))
      for (const name of keyNames) totals.groupBy(name)
      return totals
    }

    const { parentOf } = await fetch(link, records, batch, {
      modify: (query) => applyModifier(query, modify, batch),
      reshape,
      isChild: () => false,
    })
    return (record, index) => convert(parentOf(record, index)?.facts?.preludetotal ?? null)
  }
}

/** Drivers return large and decimal results as strings. They stay so only if a number would round. */
function exactNumber(value: unknown): unknown {
  if (typeof value !== 'string' && typeof value !== 'bigint') return value
  const digits = String(value)
    .replace(/(\.\d*?)0+$/, '$1')
    .replace(/\.$/, '')
  const number = Number(digits)
  return String(number) === digits && Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : value
}

/**
 * Counts the rows of a relation without loading them.
 *
 * @example
 * definePrelude(Post, 'commentCount', count('comments'))
 */
export function count<Args extends unknown[] = unknown[]>(
  relation: string,
  modify?: Modifier<Args>,
): Loader<object, number, Args> {
  return loader(
    'count()',
    { relation, modify },
    summarize(relation, modify, { fn: 'count' }, Number),
  )
}

/**
 * Tells whether a relation has any row, without loading one.
 *
 * @example
 * definePreludeMethod(Post, 'likedBy', exists('likes', (q, { args: [user] }) => q.where('userId', user.id)))
 */
export function exists<Args extends unknown[] = unknown[]>(
  relation: string,
  modify?: Modifier<Args>,
): Loader<object, boolean, Args> {
  const load = summarize(relation, modify, { fn: 'count' }, (value) => Number(value) > 0)
  return loader('exists()', { relation, modify }, load)
}

/**
 * Gives the sum, average, least or greatest value of a related column, or `null` for no rows.
 *
 * @example
 * definePrelude(Invoice, 'total', aggregate('lines', 'sum', 'price'), { default: 0 })
 */
export function aggregate<T = number | null, Args extends unknown[] = unknown[]>(
  relation: string,
  fn: 'sum' | 'avg' | 'min' | 'max',
  column: string,
  modify?: Modifier<Args>,
): Loader<object, T, Args> {
  if (!FUNCTIONS.includes(fn)) {
    throw new PreludeError(
      `aggregate() needs one of ${FUNCTIONS.join(', ')}, but got ${describe(fn)}.`,
    )
  }
  if (typeof column !== 'string' || column === '') {
    throw new PreludeError(`aggregate() needs the name of a column, but got ${describe(column)}.`)
  }
  const convert = (value: unknown): unknown => {
    if (fn === 'sum') return exactNumber(value)
    // An average is rounded in any case. The least and the greatest keep the column's type.
    return fn === 'avg' && typeof value === 'string' ? Number(value) : value
  }
  return loader(
    'aggregate()',
    { relation, modify },
    summarize(relation, modify, { fn, column }, convert),
  )
}
