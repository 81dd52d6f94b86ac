// SQL is built synchronously, and some checks of a scope need the database. They wait on the query
// that will be run, which gives no result until they have passed.

import type { Query, Sql } from '../internals.js'

export interface PendingCheck {
  run(): Promise<void>
  /** Of a check on a subquery: the query that is run has joined it. */
  onJoined?(sql: Sql): void
}

export class PendingChecks {
  /** Knex calls a callback each time that it compiles it, so equal checks share a key. */
  readonly byKey = new Map<unknown, PendingCheck>()
  /** The SQL that is run. */
  sql: Sql | undefined

  /** When the query has all its SQL. */
  finish(sql: Sql): void {
    this.sql = sql
    if (this.byKey.size === 0) return
    for (const { table } of sql._statements) this.byKey.get(table)?.onJoined?.(sql)
  }

  async run(): Promise<void> {
    for (const check of this.byKey.values()) await check.run()
  }
}

const pending = new WeakMap<Query, PendingChecks>()
const executed = new WeakSet<Query>()

/** Any other query is only built: as a join, a subquery or `resultSize()`. No rows pass its hooks. */
export function noteExecuted(query: Query): void {
  executed.add(query)
  acceptChecks(query)
}

export function isExecuted(query: Query): boolean {
  return executed.has(query)
}

/** The caller undertakes to run the checks of this query. A write would be over by then. */
export function acceptChecks(query: Query, checks?: PendingChecks): void {
  if (query.isFind() && !pending.has(query)) pending.set(query, checks ?? new PendingChecks())
}

export function ownChecksOf(query: Query): PendingChecks | undefined {
  return pending.get(query)
}

/** The checks of the query that runs this one's SQL. None if nobody would run them. */
export function checksAround(query: Query | null): PendingChecks | undefined {
  return query ? (pending.get(query) ?? checksAround(query.parentQuery())) : undefined
}

export function afterChecks<T>(result: T, query: Query): T | Promise<T> {
  const checks = pending.get(query)
  const finish = (): T => {
    pending.delete(query)
    return result
  }
  return checks?.byKey.size ? checks.run().then(finish) : finish()
}
