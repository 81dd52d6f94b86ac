import { Model, QueryBuilder } from 'objection'
import { hasFindHooks, type Operation, type Query, type Row, type Sql } from './internals.js'

/** Gets the knex query while Objection builds it. Returns what runs it, once it is complete. */
type Prepare = (sql: Sql, built: Query) => () => Promise<object[]>

/** The operations that do nothing but write SQL. */
const CLAUSES = new Set([
  'FindOperation',
  'KnexOperation',
  'OnBuildKnexOperation',
  'OnBuildOperation',
  'SelectOperation',
])

const stock = QueryBuilder.prototype as unknown as Query
const { then, execute, toKnexQuery } = stock
/** A plugin may have wrapped these before this module was loaded. */
const isUnwrapped =
  /^then\(\.\.\.args\) \{\s*const promise = this\.execute\(\)/.test(String(then)) &&
  String(execute).includes('handleExecuteError(builder')
const { $afterFind } = Model.prototype

/**
 * Gives what `await query` gives, with the caller running the SQL and making the models. Objection's
 * executor is skipped where it would find no hook to call: it takes half as long as a small query.
 */
export async function runQuery(query: Query, prepare: Prepare): Promise<unknown> {
  let run: (() => Promise<object[]>) | undefined
  query.onBuildKnex((sql, built) => {
    const own = prepare(sql, built)
    run = isOnlySql(built) ? own : undefined
    // Objection awaits the knex query when it is complete: with scopes, table and default selection.
    // That is the one moment at which it can be reshaped, and its rows seen before any hook.
    const runOwn: Sql['then'] = (resolve, reject) => {
      Reflect.deleteProperty(sql, 'then')
      return (own() as Promise<Row[]>).then(resolve, reject)
    }
    sql.then = runOwn
  })
  if (!isOnlySql(query)) return query
  const sql = query.toKnexQuery()
  if (!run) return query
  try {
    const models = await sql
    return models.some((model) => model.$afterFind !== $afterFind) ? query.resolve(models) : models
  } catch (error) {
    // Objection turns the driver's errors into its own.
    return query.reject(error)
  }
}

function isOnlySql(query: Query): boolean {
  const context = query.context()
  const { runBefore, runAfter } = query.internalContext()
  return (
    isUnwrapped &&
    query.then === then &&
    query.execute === execute &&
    query.toKnexQuery === toKnexQuery &&
    !hasFindHooks(query.modelClass()) &&
    !(context.runBefore || context.runAfter || runBefore.length || runAfter.length) &&
    !query.isExplicitlyResolvedOrRejected() &&
    !query.has(isNoClause)
  )
}

function isNoClause(operation: Operation): boolean {
  return !CLAUSES.has(operation.constructor.name)
}
