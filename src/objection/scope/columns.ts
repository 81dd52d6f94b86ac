// Selections add up. So that a scope's `select()` hides the other columns, nothing may add them.

import { isJoinedGraph, type Query, type Sql, type Statement } from '../internals.js'
import { itemsOf, sqlName, type Item } from '../sql/inspect.js'

/**
 * Holds the query to what each scope selects. Names a column that one leaves out, and that the
 * query selects all the same (unless `isShown` is false) or that is in `wanted`.
 */
export function holdToSelections(
  query: Query,
  sql: Sql,
  selections: Statement[][],
  { isShown, wanted }: { isShown: boolean; wanted: string[] },
): string | undefined {
  const knex = query.knex()
  const lists = selections.map((own) => ({ own, items: itemsOf(knex.queryBuilder(), own) }))
  const star = `${query.tableRef()}.*`

  for (const { own, items } of lists) {
    if (items.length === 0) continue
    const earlier = sql._statements.slice(0, sql._statements.indexOf(own[0]!))
    const later = sql._statements.slice(sql._statements.indexOf(own.at(-1)!) + 1)
    // A later `*` would undo a column that the scope has replaced.
    dropColumns(later, [star])
    if (items.some((item) => item.column === '*' && isOwnTable(query, item))) continue
    dropColumns([...earlier, ...later], ['*', star])

    // Of two columns with one name, the later counts.
    const isReplaced = ({ alias, column }: Item): boolean =>
      items.some((item) => item.alias === (alias ?? column))
    const before = itemsOf(knex.queryBuilder(), earlier)
    if (before.length === 0 && query.parentQuery()?.has(isJoinedGraph)) {
      return 'the other columns of a table in withGraphJoined()'
    }
    const selected = [
      ...before.filter((item) => !isReplaced(item)),
      ...itemsOf(knex.queryBuilder(), later),
    ]
    const allowed = [...items.map(({ column }) => column), ...keysOf(query)]
    const hidden = [
      ...(isShown ? selected : []),
      ...itemsOf(knex.queryBuilder().select(...wanted)),
    ].find((item) => item.column && isOwnTable(query, item) && !allowed.includes(item.column))
    if (hidden) return `"${hidden.column}"`
  }
  return undefined
}

function isOwnTable(query: Query, { table }: Item): boolean {
  return table === undefined || table === sqlName(query.knex(), query.tableRef())
}

function dropColumns(statements: Statement[], columns: unknown[]): void {
  for (const statement of statements) {
    if (statement.grouping !== 'columns' || !Array.isArray(statement.value)) continue
    statement.value = statement.value.filter((item) => !columns.includes(item))
  }
}

/** The id, and the keys that Objection selects for itself and then drops from the rows. */
function keysOf(query: Query): string[] {
  const model = query.modelClass()
  const dropped = [...(query._internalSelections ?? [])]
  query.forEachOperation(true, ({ omitProps = [] }) => void dropped.push(...omitProps))
  const columns = dropped.map((name) => model.propertyNameToColumnName(name))
  return [...columns, model.getIdColumn() ?? []].flat().map((name) => sqlName(query.knex(), name))
}
