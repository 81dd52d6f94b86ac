import type { Query, Row, Sql } from '../internals.js'
import { enclose } from '../scope/conditions.js'
import { acceptChecks, afterChecks } from '../scope/pending-checks.js'
import { scopingOf } from '../scope/scoping.js'
import { hasAfterFind, isOnlySql } from './stock.js'

/** Gets the knex query while Objection builds it. Returns what runs it and makes the models. */
type Prepare = (sql: Sql, built: Query) => () => Promise<object[]>

/**
 * Gives what `await query` gives, with the caller in charge of the SQL and its rows. Objection's
 * executor takes half as long as a small query does, and is left out where it has nothing to do.
 */
export async function runQuery(query: Query, prepare: Prepare): Promise<unknown> {
  let built = query
  query.onBuildKnex((sql, copy) => {
    const run = prepare(sql, (built = copy))
    // Objection awaits the knex query when it is complete: with scopes, table and default selection.
    // That is the one moment at which it can be reshaped, and its rows seen before any hook.
    const then: Sql['then'] = (resolve, reject) => {
      Reflect.deleteProperty(sql, 'then')
      enclose(sql)
      return (run() as Promise<Row[]>).then(resolve, reject)
    }
    sql.then = then
  })

  if (scopingOf(query)) query.onBuild((copy) => acceptChecks(copy))
  // Scopes and a relation's modifier show what they add only when the query is built.
  const sql = isOnlySql(query) ? tryBuilding(query) : undefined
  if (!sql || !isOnlySql(built)) return query
  try {
    const models = await afterChecks(await sql, built)
    // A row may have become an instance of another class.
    return models.some(hasAfterFind) ? query.resolve(models) : models
  } catch (error) {
    // Objection turns the driver's errors into its own.
    return query.reject(error)
  }
}

function tryBuilding(query: Query): Sql | undefined {
  try {
    return query.toKnexQuery()
  } catch {
    // The executor can do more for a scope, or meets the same error and gives it to the handlers.
    return undefined
  }
}
