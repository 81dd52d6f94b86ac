// Selections add up. So that a scope's `select()` hides the other columns, nothing may add them.

import { isJoinedGraph, type Knex, type Query, type Sql, type Statement } from '../internals.js'
import { idColumnsOf } from '../models/mappings.js'
import { itemsOf, sqlName, type Item } from '../sql/inspect.js'

/** What passes a column's values on: parentheses, a cast, and any aggregate but a count. */
const WRAPPERS = [
  /^(?:min|max|sum|total|avg|any_value|group_concat|\w+_agg|\w+agg|json_group_array)?\s*\(\s*(?:distinct\s+)?(.*?)\s*(?:,\s*'[^']*'\s*)?\)$/is,
  /^cast\s*\(\s*(.*)\s+as\s[\w\s(),]+\)$/is,
  /^(.*)::[\w\s(),]+$/s,
]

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
    const columns = items.flatMap((item) => (isOwnTable(query, item) && item.column) || [])
    // One that names no column of the table only adds to what the query selects.
    const isList = columns.length > 0 && !columns.includes('*')
    // A later `*` would undo a column that the scope has replaced.
    const stars = dropColumns(later, [star])
    if (isList) dropColumns([...earlier, ...later], ['*', star])
    else if (columns.length === 0 && stars.length > 0) {
      sql._statements.splice(earlier.length, 0, { grouping: 'columns', value: [star] })
    }

    const before = itemsOf(knex.queryBuilder(), earlier)
    if (isList && before.length === 0 && query.parentQuery()?.has(isJoinedGraph)) {
      return 'the other columns of a table in withGraphJoined()'
    }
    // Of two columns with one name, the later counts.
    const isReplaced = (name: string | undefined): boolean =>
      items.some(({ alias }) => alias !== undefined && alias === name)
    const selected = [
      ...before.filter(({ alias, column }) => !isReplaced(alias ?? column)),
      ...itemsOf(knex.queryBuilder(), later),
    ].flatMap((item) => columnsShown(knex, item))
    const allowed = [...columns, ...keysOf(query)]
    const isHidden = (item: Item): boolean => {
      const { table, column } = item
      if (!column || !isOwnTable(query, item) || allowed.includes(column)) return false
      // A bare name may be that of a joined table's column.
      if (table === undefined && items.some((other) => other.column === column)) return false
      return isList || isReplaced(column)
    }
    const hidden = [
      ...(isShown ? selected : []),
      ...itemsOf(knex.queryBuilder().select(...wanted)),
    ].find(isHidden)
    if (hidden) return `"${hidden.column}"`
  }
  return undefined
}

function isOwnTable(query: Query, { table }: Item): boolean {
  return table === undefined || table === sqlName(query.knex(), query.tableRef())
}

/** The plain columns whose values an item gives away. */
function columnsShown(knex: Knex, item: Item): Item[] {
  if (item.column) return /^current_(date|time\w*)$/i.test(item.expression.sql) ? [] : [item]
  const inner = WRAPPERS.map((pattern) => pattern.exec(item.expression.sql)?.[1]).find(Boolean)
  if (!inner || /^select\b|[?]/i.test(inner)) return []
  const operands = itemsOf(knex.queryBuilder().select(knex.raw(inner)))
  return operands.flatMap((operand) => columnsShown(knex, operand))
}

/** Returns those that it found. */
export function dropColumns(statements: Statement[], columns: unknown[]): unknown[] {
  return statements.flatMap((statement) => {
    const { grouping, value } = statement
    if (grouping !== 'columns' || !Array.isArray(value)) return []
    statement.value = value.filter((item) => !columns.includes(item))
    return columns.filter((item) => value.includes(item))
  })
}

/** The id, and the keys that Objection selects for itself and then drops from the rows. */
function keysOf(query: Query): string[] {
  const model = query.modelClass()
  const dropped = [...(query._internalSelections ?? [])]
  query.forEachOperation(true, ({ omitProps = [] }) => void dropped.push(...omitProps))
  const columns = dropped.map((name) => model.propertyNameToColumnName(name))
  return [...columns, ...idColumnsOf(model)].map((name) => sqlName(query.knex(), name))
}
