import { PreludeError } from '../core/errors.js'
import { takeStatements } from './clauses.js'
import { aliased, column, joined } from './dialect.js'
import type { Knex, Query, Raw, Sql, Statement } from './internals.js'

/** Helper columns have no capitals or underscores, so that name mappers leave them alone. */
export const RANK = 'preluderank'

/** A finished query for the rows of many parents, about to be made true of each one. */
export interface Draft {
  readonly knex: Knex
  readonly query: Query
  readonly sql: Sql
  /** What gives a row's parent key, and the names under which it is selected. */
  readonly keys: Raw[]
  readonly keyNames: string[]
}

const AGGREGATE =
  /\b(?:count|sum|total|avg|min|max|every|median|variance|group_concat|\w*agg|(?:bool|bit|var|percentile|jsonb?_group)_\w+|std\w*)\s*\(/i

/** A query around another, with the same settings. */
export function around(inner: Sql, alias: string = 'preluderows'): Sql {
  const outer = withOnly(inner, [])
  outer._timeout = inner._timeout
  outer._cancelOnTimeout = inner._cancelOnTimeout
  return outer.from(inner.as(alias))
}

export function hasRange({ _single: { limit, offset } }: Sql): boolean {
  return (limit ?? offset ?? undefined) !== undefined
}

/** Makes grouping count per parent, and refuses what would silently mix the parents' rows. */
export function separateParents({ sql, keys }: Draft): void {
  const has = (test: (statement: Statement) => unknown): boolean => sql._statements.some(test)
  const isGrouped = has(({ grouping }) => grouping === 'group')
  const selection = isPlainSelection(sql) ? '' : withoutSubqueries(selectionOf(sql))

  let problem: string | undefined
  if (has(({ grouping }) => grouping === 'union')) problem = 'a union'
  else if (has(({ distinctOn }) => distinctOn)) problem = 'distinctOn'
  else if (/\bover\s*\(/i.test(selection)) problem = 'a window function'
  else if (
    !isGrouped &&
    (AGGREGATE.test(selection) || has(({ grouping }) => grouping === 'having'))
  ) {
    problem = 'an aggregate without groupBy'
  }
  if (problem) throw cannotBatch(problem, 'Use count() or aggregate(), or write a batch function')
  if (isGrouped) for (const key of keys) sql.groupBy(key)
}

export function cannotBatch(problem: string, fix: string): PreludeError {
  return new PreludeError(
    `The query uses ${problem}, which cannot be done for each parent at once. ${fix}.`,
  )
}

/** Applies the query's `limit` and `offset` to each parent, by numbering its rows in SQL. */
export function limitPerParent({ knex, query, sql, keys, keyNames }: Draft): Sql {
  const { limit, offset } = sql._single
  sql.clear('limit').clear('offset')
  const order = takeStatements(sql, 'order')
  const aliases = [...selectionOf(sql).matchAll(/ as\s+["`]?(\w+)/gi)].map(([, name]) => name!)
  const namesAlias = (statement: Statement): boolean => {
    const text = orderOf(sql, [statement]).sql
    return aliases.some((name) =>
      new RegExp(`(?<![.\\w]|\\.["\`])${name}\\b(?!["\`]?\\.)`).test(text),
    )
  }

  let numbered: Sql
  if (order.some(namesAlias) || sql._statements.some(({ distinct }) => distinct)) {
    // A window sees no aliases, and comes before `distinct`, so it goes one level up.
    const lifted = order.map((statement, i) => {
      if (typeof statement.value !== 'string' || namesAlias(statement)) return statement
      sql.select(aliased(knex, column(knex, statement.value), `preludeorder${i}`))
      return { ...statement, value: `preludeorder${i}` }
    })
    const partition = keyNames.map((name) => column(knex, name))
    numbered = around(sql, query.tableRef().split('.').at(-1))
    numbered.select('*', rowNumber(knex, partition, orderOf(sql, lifted)))
  } else {
    numbered = sql.select(rowNumber(knex, keys, orderOf(sql, order)))
  }

  const skipped = offset ?? 0
  const page = around(numbered).where(knex.raw('?? > ?', [RANK, skipped]))
  if (limit !== undefined) page.where(knex.raw('?? - ? <= ?', [RANK, skipped, limit]))
  return page.orderBy(RANK)
}

function rowNumber(knex: Knex, partition: Raw[], order: { sql: string; bindings: unknown[] }): Raw {
  const window = knex.raw(`partition by ?${order.sql}`, [
    joined(knex, partition),
    ...order.bindings,
  ])
  return aliased(knex, knex.raw('row_number() over (?)', [window]), RANK)
}

function withOnly(sql: Sql, statements: Statement[]): Sql {
  const copy = sql.clone()
  copy._statements = statements
  copy._single = {}
  return copy
}

function orderOf(sql: Sql, order: Statement[]): { sql: string; bindings: unknown[] } {
  const compiled = withOnly(sql, order).toSQL()
  return { ...compiled, sql: compiled.sql.replace(/^.*?select \*/s, '') }
}

function selectionOf(sql: Sql): string {
  return withOnly(
    sql,
    sql._statements.filter(({ grouping }) => grouping === 'columns'),
  ).toSQL().sql
}

function isPlainSelection(sql: Sql): boolean {
  return sql._statements.every(
    ({ grouping, type, value }) =>
      grouping !== 'columns' || (!type && [value].flat().every((name) => typeof name === 'string')),
  )
}

/** SQL without its quoted parts and subqueries, whose aggregates concern one row each. */
function withoutSubqueries(text: string): string {
  let kept = ''
  let depth = 0
  for (const token of text.replace(/'[^']*'|"[^"]*"|`[^`]*`/g, '').split(/(\(\s*select\b|[()])/i)) {
    if (depth === 0 && !/^\(\s*select/i.test(token)) kept += token
    else if (token.startsWith('(')) depth++
    else if (token === ')') depth--
  }
  return kept
}
