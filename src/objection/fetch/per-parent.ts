import { PreludeError } from '../../core/errors.js'
import { aliased, column, joined } from '../sql/dialect.js'
import type { Knex, Query, Raw, Sql, Statement } from '../internals.js'
import {
  itemsOf,
  orderOf,
  ordersByPosition,
  selectionOf,
  sqlName,
  takeOrder,
  withOnly,
  type Item,
} from '../sql/inspect.js'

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

/** A query around another, with the same settings. */
export function around(inner: Sql, alias: string = 'preluderows'): Sql {
  const outer = withOnly(inner, [])
  outer._timeout = inner._timeout
  outer._cancelOnTimeout = inner._cancelOnTimeout
  return outer.from(inner.as(alias))
}

/** The entry of the selection that has this name as its alias, under either kind of name mapper. */
export function findAlias(query: Query, sql: Sql, name: string): Item | undefined {
  if (name.includes('.')) return undefined
  const spellings = [name, query.modelClass().propertyNameToColumnName(name)]
  const names: unknown[] = spellings.map((spelling) => sqlName(query.knex(), spelling))
  return itemsOf(sql).findLast(({ alias }) => alias === name || names.includes(alias))
}

export function hasRange({ _single: { limit, offset } }: Sql): boolean {
  return (limit ?? offset ?? undefined) !== undefined
}

/** Makes grouping count per parent, and refuses what would silently mix the parents' rows. */
export function separateParents({ knex, query, sql, keys }: Draft, isReshaped: boolean): void {
  const has = (test: (statement: Statement) => unknown): boolean => sql._statements.some(test)
  const isGrouped = has(({ grouping }) => grouping === 'group')
  const selection = query.hasSelects() ? selectionOf(sql) : undefined
  const isAggregate = selection?.hasAggregate || has(({ grouping }) => grouping === 'having')

  // `distinctOn` picks rows by an order that a limit or a total would take away.
  const picksAcross = ({ distinctOn, value }: Statement): boolean => {
    if (!distinctOn) return false
    const names = [value].flat().map((name) => typeof name === 'string' && sqlName(knex, name))
    return (
      isReshaped ||
      !itemsOf(knex.queryBuilder().select(...keys)).every(({ column }) => names.includes(column!))
    )
  }

  let problem: string | undefined
  if (has(({ grouping }) => grouping === 'union')) problem = 'a union, intersect or except'
  else if (selection?.isDistinctOn || has(picksAcross)) problem = 'distinctOn'
  else if (selection?.hasWindow) problem = 'a window function'
  else if (isAggregate && !isGrouped) problem = 'an aggregate without groupBy'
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
  const { aliases, isDistinct } = selectionOf(sql)
  const order = takeOrder(sql).map((statement) => {
    // A window does not prefer the selected columns, so a joined table's id would be ambiguous.
    const isId = [query.modelClass().getIdColumn()].flat().includes(statement.value as string)
    return isId && !aliases.includes(statement.value as string)
      ? { ...statement, value: `${query.tableRef()}.${statement.value}` }
      : statement
  })
  if (ordersByPosition(sql, order)) {
    throw cannotBatch('a limit and an order by position', 'Order by name')
  }
  const namesAlias = (statement: Statement): boolean => {
    const text = orderOf(sql, [statement]).sql
    return aliases.some((name) =>
      new RegExp(`(?<![.\\w]|\\.["\`])${name}\\b(?!["\`]?\\.)`).test(text),
    )
  }

  let numbered: Sql
  if (order.some(namesAlias) || isDistinct) {
    // A window sees no aliases, and comes before `distinct`, so it goes one level up.
    const lifted = order.map((statement, i) => {
      if (statement.type !== 'orderByBasic' || namesAlias(statement)) return statement
      const { value } = statement
      sql.select(
        aliased(knex, typeof value === 'string' ? column(knex, value) : value, `preludeorder${i}`),
      )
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
