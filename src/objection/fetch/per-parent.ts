import { PreludeError } from '../../diagnostics/errors.js'
import { aliased, column, joined } from '../sql/dialect.js'
import type { Knex, Query, Raw, Sql, Statement } from '../internals.js'
import { idColumnsOf } from '../models/mappings.js'
import {
  distinctOnOf,
  itemsOf,
  namesIn,
  rawOf,
  selectionOf,
  sqlName,
  takeOrder,
  termsOf,
  withOnly,
  withoutSubqueries,
  type Item,
  type Term,
} from '../sql/inspect.js'

/** Helper columns have no capitals or underscores, which name mappers would change. */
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

/** Makes `groupBy` and `distinctOn` count per parent, and refuses what would mix their rows. */
export function separateParents({ query, sql, keys }: Draft): void {
  const has = (test: (statement: Statement) => unknown): boolean => sql._statements.some(test)
  const isGrouped = has(({ grouping }) => grouping === 'group')
  const selection = query.hasSelects() ? selectionOf(sql) : undefined
  const isAggregate = selection?.hasAggregate || has(({ grouping }) => grouping === 'having')
  const distinctOn = distinctOnOf(sql)

  let problem: string | undefined
  if (has(({ grouping }) => grouping === 'union')) problem = 'a union, intersect or except'
  else if (selection?.isDistinctOn && !distinctOn) problem = 'distinctOn in raw SQL'
  else if (selection?.hasWindow) problem = 'a window function'
  else if (isAggregate && !isGrouped) problem = 'an aggregate without groupBy'
  if (problem) throw cannotBatch(problem, 'Use count() or aggregate(), or write a batch function')
  if (isGrouped) for (const key of keys) sql.groupBy(key)
  if (!distinctOn) return
  distinctOn.value = [...keys, ...(distinctOn.value as unknown[])]
  // PostgreSQL wants an order to begin with the same expressions.
  if (!has(({ grouping }) => grouping === 'order')) return
  sql._statements.unshift(
    ...keys.map((value) => ({ grouping: 'order', type: 'orderByRaw', value })),
  )
}

export function cannotBatch(problem: string, fix: string): PreludeError {
  return new PreludeError(
    `The query uses ${problem}, which cannot be done for each parent at once. ${fix}.`,
  )
}

/** Applies the query's `limit` and `offset` to each parent, by numbering its rows in SQL. */
export function limitPerParent(draft: Draft): Sql {
  const { knex, query, sql, keys, keyNames } = draft
  const { limit, offset } = sql._single
  sql.clear('limit').clear('offset')
  const items = itemsOf(sql)
  const { isDistinct } = selectionOf(sql)
  const terms = termsOf(sql, takeOrder(sql)).map((term) => qualified(draft, items, term))
  if (terms.some(({ expression }) => /^\d+$/.test(expression.sql))) {
    throw cannotBatch('a limit and an order by position', 'Order by name')
  }
  const readsAlias = terms.map((term) => readsAliases(items, term))

  let numbered: Sql
  if (readsAlias.includes(true) || isDistinct) {
    // A window sees no aliases, and comes before `distinct`, so it goes one level up. What it
    // would not see from there is selected for it.
    const inner: Term[] = []
    const lifted = terms.map((term, i) => {
      const isRandom = isDistinct && /\brand(om)?\s*\(/i.test(term.expression.sql)
      const isInStar = term.isRaw && isBare(term) && items.some(({ column }) => column === '*')
      if (readsAlias[i] || isRandom || isInStar) return term
      inner.push(term)
      sql.select(aliased(knex, rawOf(knex, term), `preludeorder${i}`))
      return { ...term, expression: { sql: '??', bindings: [`preludeorder${i}`] } }
    })
    // An order by what is not selected would tell equal rows apart, so only the first of them stays.
    const identity = isDistinct && !distinctOnOf(sql) && identityOf(draft, items, inner)
    if (identity) sql.select(ranking(knex, 'dense_rank', identity, inner, 'preludetie'))
    const partition = keyNames.map((name) => column(knex, name))
    numbered = around(sql, query.tableRef().split('.').at(-1))
    if (identity) numbered.where(knex.raw('?? = 1', ['preludetie']))
    numbered.select('*', ranking(knex, 'row_number', partition, lifted, RANK))
  } else {
    numbered = sql.select(ranking(knex, 'row_number', keys, terms, RANK))
  }

  const skipped = offset ?? 0
  const page = around(numbered).where(knex.raw('?? > ?', [RANK, skipped]))
  if (limit !== undefined) page.where(knex.raw('?? - ? <= ?', [RANK, skipped, limit]))
  return page.orderBy(RANK)
}

function isBare({ table, column }: Term): boolean {
  return table === undefined && column !== undefined
}

/** An `order by` prefers the selected column of a name. A window would find a joined table's too. */
function qualified({ knex, query }: Draft, items: Item[], term: Term): Term {
  if (!isBare(term) || items.some(({ alias }) => alias === term.column)) return term
  const selected = items.find(({ alias, column }) => !alias && column === term.column)
  if (selected) return { ...term, ...selected }
  const id = idColumnsOf(query.modelClass()).find((name) => sqlName(knex, name) === term.column)
  if (!id) return term
  const table = query.tableRef()
  return {
    ...term,
    table,
    expression: { sql: column(knex, `${table}.${id}`).toSQL().sql, bindings: [] },
  }
}

/**
 * A name on its own means the alias. Within an expression it means the column, if there is one, as
 * in `sum(score) as score`. The selection tells which names are columns.
 */
function readsAliases(items: Item[], term: Term): boolean {
  const isAlias = (name?: string): boolean => items.some(({ alias }) => alias === name)
  if (isBare(term)) return isAlias(term.column)
  const named = namesIn(term.expression.sql).filter(({ name }) => isAlias(name))
  if (named.length === 0) return false
  const columns = items.flatMap(({ expression }) => namesIn(withoutSubqueries(expression.sql)))
  const hidden = named.filter(
    ({ name, isQualified }) => isQualified || columns.some((other) => other.name === name),
  )
  if (hidden.length === named.length) return false
  const clash = hidden.find(({ name }) =>
    items.some((item) => item.alias === name && item.column !== name),
  )
  if (!clash) return true
  throw cannotBatch(
    `a limit, and an order by both an alias and the column "${clash.name}", which another alias hides`,
    `Rename the alias "${clash.name}"`,
  )
}

/** What makes a row distinct, if one of the terms may differ among equal rows. */
function identityOf({ knex, query }: Draft, items: Item[], terms: Term[]): Raw[] | undefined {
  const covers = (item: Item, term: Term): boolean =>
    item.column === '*'
      ? !item.table || (!!term.column && (term.table ?? item.table) === item.table)
      : item.expression.sql === term.expression.sql
  if (terms.every((term) => items.some((item) => covers(item, term)))) return undefined
  const table = query.tableRef()
  const ids = idColumnsOf(query.modelClass()).map((name) => column(knex, `${table}.${name}`))
  const isKnown = (star: Item): boolean => star.table === sqlName(knex, table) && ids.length > 0
  if (!items.every((item) => item.column !== '*' || isKnown(item))) return undefined
  return items
    .filter(({ expression }) => !/^(\d+|\?)$/.test(expression.sql))
    .flatMap((item) => (item.column === '*' ? ids : rawOf(knex, item)))
}

function ranking(knex: Knex, fn: string, partition: Raw[], terms: Term[], alias: string): Raw {
  const order = terms.map(({ expression, direction }) =>
    knex.raw(expression.sql + direction, expression.bindings),
  )
  const lists = [partition, order].filter((list) => list.length > 0)
  const window = joined(
    knex,
    lists.map((list) => joined(knex, list)),
    ' order by ',
  )
  return aliased(knex, knex.raw(`${fn}() over (partition by ?)`, [window]), alias)
}
