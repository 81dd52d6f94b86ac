import { describe, PreludeError } from '../../diagnostics/errors.js'
import { aliased, column, exactly } from '../sql/dialect.js'
import { fetch } from '../fetch/fetch.js'
import type { Raw, Sql } from '../internals.js'
import { relationLink, type Link } from '../fetch/links.js'
import { applyModifier, columnsNamed, loader, type Load } from './definition.js'
import { around, findAlias, hasRange, limitPerParent, type Draft } from '../fetch/per-parent.js'
import { itemsOf, rawOf, selectionOf, takeOrder } from '../sql/inspect.js'
import type { Loader, Modifier } from '../types.js'

const VALUE = 'preludevalue'
const FUNCTIONS = ['sum', 'avg', 'min', 'max'] as const

/** Aggregates just the rows that `related` would give for the same modifier. */
function summarize(
  relation: string,
  modify: unknown,
  summary: { loader: string; fn: string; column?: string },
  convert: (value: unknown) => unknown,
): Load {
  return async (records, batch) => {
    const link = relationLink(records, relation)

    function reshape(draft: Draft): Sql {
      const { knex, sql, keyNames } = draft
      // A to-one relation has one row, however many match.
      if (link.isOneToOne && sql._single.limit !== 0) sql._single.limit = 1
      const operand =
        summary.column === undefined ? knex.raw('*') : selectOperand(link, draft, summary.column)
      if (!hasRange(sql)) takeOrder(sql)
      const totals = around(hasRange(sql) ? limitPerParent(draft).clear('order') : sql)
      let value = knex.raw(`${summary.fn}(?)`, [operand])
      if (summary.fn === 'sum' && knex.client.dialect === 'sqlite3') value = exactly(knex, value)
      totals.select(...keyNames, aliased(knex, value, 'preludetotal'))
      for (const name of keyNames) totals.groupBy(name)
      return totals
    }

    const { parentOf } = await fetch(link, records, batch, {
      modify: (query) => applyModifier(query, modify, batch),
      use: (query, sql) => ({
        loader: summary.loader,
        hasRows: false,
        columns: columnsNamed(link, query, sql, [summary.column]),
      }),
      reshape,
      isChild: () => false,
    })
    return (record, index) => convert(parentOf(record, index)?.facts?.preludetotal ?? null)
  }
}

/** As in the rows themselves, an alias in the selection wins over a column of its name. */
function selectOperand(link: Link, draft: Draft, name: string): Raw {
  const { knex, query, sql, keyNames } = draft
  const item = findAlias(query, sql, name)
  const isGrouped = sql._statements.some(({ grouping }) => /^(group|having)$/.test(grouping))
  if (item && (isGrouped || hasRange(sql) || selectionOf(sql).isDistinct)) {
    return column(knex, item.alias!)
  }
  // A `*` may hold a column of the same name, which a subquery cannot have twice.
  if (item) {
    const keys = itemsOf(sql).slice(-keyNames.length)
    sql
      .clear('select')
      .select(...keys.map((key, i) => aliased(knex, rawOf(knex, key), keyNames[i]!)))
  }
  const value = item ? rawOf(knex, item) : column(knex, link.qualify(query, name))
  sql.select(aliased(knex, value, VALUE))
  return column(knex, VALUE)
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
export function count<Args extends unknown[] = unknown[], Name extends string = string>(
  relation: Name,
  modify?: Modifier<Args>,
): Loader<object, number, Args, Name> {
  return loader(
    'count()',
    { relation, modify },
    summarize(relation, modify, { loader: 'count()', fn: 'count' }, Number),
  )
}

/**
 * Tells whether a relation has any row, without loading one.
 *
 * @example
 * definePreludeMethod(Post, 'likedBy', exists('likes', (q, { args: [user] }) => q.where('userId', user.id)))
 */
export function exists<Args extends unknown[] = unknown[], Name extends string = string>(
  relation: Name,
  modify?: Modifier<Args>,
): Loader<object, boolean, Args, Name> {
  const load = summarize(
    relation,
    modify,
    { loader: 'exists()', fn: 'count' },
    (value) => Number(value) > 0,
  )
  return loader('exists()', { relation, modify }, load)
}

/**
 * Gives the sum, average, least or greatest value of a related column, or `null` for no rows.
 *
 * @example
 * definePrelude(Invoice, 'total', aggregate('lines', 'sum', 'price'), { default: 0 })
 */
export function aggregate<
  T = number | null,
  Args extends unknown[] = unknown[],
  Name extends string = string,
>(
  relation: Name,
  fn: 'sum' | 'avg' | 'min' | 'max',
  column: string,
  modify?: Modifier<Args>,
): Loader<object, T, Args, Name> {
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
    summarize(relation, modify, { loader: 'aggregate()', fn, column }, convert),
  )
}
