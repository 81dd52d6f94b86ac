import type { Operation, Query, Sql, Statement } from '../internals.js'

const WHERE = /^(where|orWhere|andWhere|find\w+)/

/** Removes the statements of one kind from a knex query, and returns them. */
export function takeStatements(sql: Sql, grouping: string): Statement[] {
  const taken = sql._statements.filter((statement) => statement.grouping === grouping)
  sql._statements = sql._statements.filter((statement) => statement.grouping !== grouping)
  return taken
}

/** Puts parentheses around the conditions so far, if an `or` could reach past them. */
export function encloseConditions(sql: Sql): void {
  const conditions = takeStatements(sql, 'where')
  if (conditions.some(({ bool, type }) => bool === 'or' || type === 'whereRaw')) {
    sql.where((group) => void group._statements.push(...conditions))
  } else {
    sql._statements.push(...conditions)
  }
}

/**
 * Runs `apply` on the query, and groups the conditions that it adds apart from all before them,
 * so that no `orWhere` on either side can widen the other. Without `apply`, it groups those that
 * the query has. Objection 3 groups nothing, and 4 leaves all of a caller's in one group.
 */
export function narrow(query: Query, apply?: (query: Query) => void): void {
  const earlier = new Set<Operation>()
  if (apply) {
    query.forEachOperation(WHERE, (operation) => void earlier.add(operation))
    query.onBuildKnex(encloseConditions)
    apply(query)
  }
  const isNew = (operation: Operation): boolean =>
    WHERE.test(operation.name) && !earlier.has(operation)
  if (!query.has(isNew)) return

  const emptyQuery = (): Query => query.constructor.forClass(query.modelClass())
  const conditions = emptyQuery().copyFrom(query, isNew)
  query.clear(isNew).onBuildKnex((sql, built) => {
    encloseConditions(sql)
    sql.where((group) => {
      emptyQuery().isPartial(true).subqueryOf(built).copyFrom(conditions, true).toKnexQuery(group)
    })
  })
}
