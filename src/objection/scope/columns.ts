// Selections add up. So that a scope's `select()` hides the other columns, nothing may add them.

import { isJoinedGraph, type Query, type Sql, type Statement } from '../internals.js'
import { itemsOf, sqlName, type Item } from '../sql/inspect.js'

/** What the scope selects, or `undefined` if that includes all columns of the query's table. */
function allowedBy(query: Query, own: Statement[]): Item[] | undefined {
  const items = itemsOf(query.knex().queryBuilder(), own)
  const hasAll = items.some((item) => item.column === '*' && isOwnTable(query, item))
  return hasAll || items.length === 0 ? undefined : items
}

function isOwnTable(query: Query, { table }: Item): boolean {
  return table === undefined || table === sqlName(query.knex(), query.tableRef())
}

/** Makes a `*` of the rest of the query mean the scope's columns. */
export function narrowStars(query: Query, sql: Sql, own: Statement[]): void {
  if (!allowedBy(query, own)) return
  const stars: unknown[] = ['*', `${query.tableRef()}.*`]
  sql._statements = sql._statements.map((statement) =>
    statement.grouping === 'columns' && Array.isArray(statement.value)
      ? Object.assign(statement, { value: statement.value.filter((item) => !stars.includes(item)) })
      : statement,
  )
}

/** Names a column that the scope leaves out, and that is in `wanted` or selected by `sql`. */
export function findHiddenColumn(
  query: Query,
  sql: Sql | undefined,
  own: Statement[],
  wanted: string[] = [],
): string | undefined {
  const allowed = allowedBy(query, own)
  if (!allowed) return undefined
  const knex = query.knex()
  const others = sql?._statements.filter((item) => !own.includes(item)) ?? []
  const selected = itemsOf(knex.queryBuilder(), others)
  if (selected.length === 0 && query.parentQuery()?.has(isJoinedGraph)) {
    return 'the other columns of a table in withGraphJoined()'
  }

  const names = [...allowed.map(({ column }) => column), ...keysOf(query)]
  // The scope's selection comes last, and so replaces a column of the same name.
  const isReplaced = ({ alias, column }: Item): boolean =>
    allowed.some((item) => item.alias === (alias ?? column))
  const asked = itemsOf(knex.queryBuilder().select(...wanted))
  const hidden = [...selected.filter((item) => !isReplaced(item)), ...asked].find(
    (item) => item.column && isOwnTable(query, item) && !names.includes(item.column),
  )
  return hidden && `"${hidden.column}"`
}

/** The id, and the keys that Objection selects for itself and then drops from the rows. */
function keysOf(query: Query): string[] {
  const model = query.modelClass()
  const dropped = [...(query._internalSelections ?? [])]
  query.forEachOperation(true, ({ omitProps = [] }) => void dropped.push(...omitProps))
  const columns = dropped.map((name) => model.propertyNameToColumnName(name))
  return [...columns, model.getIdColumn() ?? []].flat().map((name) => sqlName(query.knex(), name))
}
