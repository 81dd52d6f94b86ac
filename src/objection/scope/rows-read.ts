// SQL for the rows of one table that a query reads. Where in doubt, it gives more of them.

import type { Query, Sql, Statement } from '../internals.js'
import { selectionOf, takeStatements, withOnly } from '../sql/inspect.js'
import { isKeyCondition } from './conditions.js'

/** SQL that may hold for the NULLs of a missing row and fail for a row that is there. */
const SEES_NULLS = /\b(?:is|case|select|coalesce|ifnull)\b|<=>|\w\(/i

/** The query's `from`, joins and conditions, and the columns that it would give a hook. */
export function rowsRead(query: Query, sql: Sql, ofScopes: Statement[]): Sql {
  const columns = sql._statements.filter(
    (item) =>
      item.grouping === 'columns' &&
      !item.distinctOn &&
      !selectionOf(withOnly(sql, [item])).hasAggregate,
  )
  const copies = (test: (item: Statement) => boolean): Statement[] =>
    columns.filter(test).map((item) => ({ ...item, distinct: false }))
  const rows = sourceOf(query, sql)
  // Of two columns with one name, the later counts.
  rows._statements.push(...copies((item) => !ofScopes.includes(item)))
  rows.select(`${query.tableRef().split('.').at(-1)}.*`)
  rows._statements.push(...copies((item) => ofScopes.includes(item)))
  return rows
}

/** Leaves out the conditions that name a table of an outer query, so that a subquery runs alone. */
export function uncorrelated(rows: Sql): Sql {
  const text = rows.toSQL().sql
  const isOwn = (table: string): boolean =>
    new RegExp(`\\b(?:from|join|as) (?:\\S+\\.)?["\`]?${table}\\b(?!["\`]?\\.)`, 'i').test(text)
  return withoutConditions(rows, (condition) =>
    [...condition.matchAll(/([a-z_][\w:]*)["`]?\.(?=[^\s.]+(?:[\s),]|$))/gi)].some(
      ([, table]) => !isOwn(table!),
    ),
  )
}

/** The rows of the joined table `alias` that meet the query's joins and conditions. */
export function joinedRowsRead(query: Query, sql: Sql, alias: string): Sql {
  const rows = sourceOf(query, sql).select(`${alias}.*`)
  const isOuter = ({ grouping, joinType }: Statement): boolean =>
    grouping === 'join' && joinType !== 'inner'
  // In a search for posts without comments, the comments that matter are those that fail it.
  return sql._statements.some(isOuter)
    ? withoutConditions(rows, (condition) => SEES_NULLS.test(condition))
    : rows
}

function sourceOf(query: Query, sql: Sql): Sql {
  const isSource = ({ grouping }: Statement): boolean => /^(with|join|where)$/.test(grouping)
  const source = withOnly(sql, sql._statements.filter(isSource))
  const [name, reference] = [query.tableName(), query.tableRef()]
  // Objection sets its default table last of all.
  const { schema, table = name === reference ? name : `${name} as ${reference}` } = sql._single
  source._single = { schema, table }
  return source
}

function withoutConditions(rows: Sql, test: (condition: string) => boolean): Sql {
  takeStatements(
    rows,
    (item) =>
      item.grouping === 'where' &&
      !isKeyCondition(item) &&
      test(
        withOnly(rows, [item])
          .toSQL()
          .sql.replace(/^.*?select \*/s, ''),
      ),
  )
  return rows
}
