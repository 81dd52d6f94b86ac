// A scope masks a column by selecting another of its name: `select('comments.*', raw("'***' as email"))`.
// In a result the later of the two counts. When the query is read as a table, other databases keep
// to that or refuse the pair, but SQLite lets the first count and passes the second on as `email:1`.

import type { Query, Row, Sql, Statement } from '../internals.js'
import { itemsOf, sqlName, takeStatements } from '../sql/inspect.js'
import { dropColumns } from './columns.js'
import { operationsOf } from './conditions.js'
import { ownChecksOf } from './pending-checks.js'

/** For a query that is run: which column of a name is the mask. */
const masks = new WeakMap<Query, Map<string, 'first' | 'last'>>()

export function keepMasks(query: Query, sql: Sql, selections: Statement[][]): void {
  const knex = query.knex()
  if (knex.client.dialect !== 'sqlite3') return
  const use = query.parentQuery()?._activeOperations.at(-1)?.operation
  const isRead = !ownChecksOf(query) && /^(with|from|table)|join/i.test(use?.name ?? '')
  // A union and a `with` that lists its columns go by position, so they must stay where they are.
  const isTable =
    (query.has('as') || (isRead && !Array.isArray(use!.args?.[1]))) &&
    !sql._statements.some(({ grouping }) => grouping === 'union')

  for (const own of selections) {
    const aliases = itemsOf(knex.queryBuilder(), own).flatMap(({ alias }) => alias ?? [])
    if (aliases.length === 0) continue
    if (isTable) {
      const value = dropColumns(own, ['*', `${query.tableRef()}.*`])
      takeStatements(sql, (statement) => own.includes(statement))
      sql._statements.unshift(...own, { grouping: 'columns', value })
    }
    // Objection 4 reads a child query as a table to limit it for each parent.
    if (!isTable && !query.has('limitPerParent')) continue
    const known = masksOf(outermost(query))
    for (const alias of aliases) known.set(alias, isTable ? (known.get(alias) ?? 'first') : 'last')
  }
}

function outermost(query: Query): Query {
  const parent = query.parentQuery()
  return parent && !ownChecksOf(query) ? outermost(parent) : query
}

function masksOf(query: Query): Map<string, 'first' | 'last'> {
  if (masks.has(query)) return masks.get(query)!
  const known = new Map<string, 'first' | 'last'>()
  function dropRenamed(_: Query, rows: Row[]): Row[] {
    const keys = Object.keys(rows[0] ?? {})
    for (const key of keys) {
      // Knex's name mappers pass over a renamed column.
      const name = /^(.+):\d+$/.exec(key)?.[1]
      const column = name && sqlName(query.knex(), name)
      if (!column || !known.has(column)) continue
      const first = keys.find((other) => sqlName(query.knex(), other) === column)!
      for (const row of rows) {
        if (known.get(column) === 'last') row[first] = row[key]
        Reflect.deleteProperty(row, key)
      }
    }
    return rows
  }
  // Objection has no public hook that sees the rows before the model does.
  const [operation] = operationsOf(query, () => query.onBuild(() => {}))
  Object.assign(operation!, { onRawResult: dropRenamed })
  masks.set(query, known)
  return known
}
