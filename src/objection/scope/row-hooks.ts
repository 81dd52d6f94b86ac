// A scope's `runAfter`, `traverse` and `castTo` work on rows, and a total or a join gives them none.
// So the rows that it reads are loaded and shown to the hooks. If they come out as they went in,
// the SQL was right without the hooks.

import { messageOf } from '../../diagnostics/errors.js'
import { valueKey } from '../../fields/keys.js'
import { isDevelopment, warnOnce } from '../../diagnostics/warnings.js'
import { unbound } from '../internals.js'
import type { Operation, Query, Row, Sql, Statement } from '../internals.js'
import { idColumnsOf } from '../models/mappings.js'
import { itemsOf, sqlName, withOnly } from '../sql/inspect.js'
import {
  checksAround,
  ownChecksOf,
  type PendingCheck,
  type PendingChecks,
} from './pending-checks.js'
import { refusal } from './refusal.js'
import { joinedRowsRead, rowsRead, uncorrelated } from './rows-read.js'

/** The row hooks that the scopes have put on a query, and where they cannot run. */
export interface SkippedHooks {
  method: string
  place: string
  operations: Operation[]
  /** What the scopes select, which the hooks may read. */
  selection: Statement[]
  /** The columns whose values a loader gives out, as in a sum. */
  shown: string[]
  /** Whether the query may give out any column of the table, as a join can. */
  showsAll: boolean
}

/** Has the hooks checked before the query's result is given out, or refuses them if nothing could. */
export function checkRowHooks(query: Query, sql: Sql, hooks: SkippedHooks): void {
  const checks = checksAround(query)
  if (!checks) throw refusal(query, hooks.method, hooks.place)
  const check = new RowHookCheck(query, sql, hooks, checks)
  checks.byKey.set(check.key, check)
}

/** The hooks do run on a query's own totals. One that takes them for rows must not drop them unseen. */
export function keepTotals(query: Query, { method, place, operations }: SkippedHooks): void {
  const sizeOf = (result: unknown): number => [result ?? []].flat().length
  for (const operation of operations.filter(({ name }) => name === 'runAfter')) {
    const { func } = operation
    async function keeping(this: unknown, ...args: unknown[]): Promise<unknown> {
      const size = sizeOf(args[0])
      const result = await func!.apply(this, args)
      if (sizeOf(result) < size) throw refusal(query, method, place, 'it drops rows')
      return result
    }
    operation.func = keeping
  }
}

/** Whether the query only shows rows to hooks that it has been given, and needs no scope of its own. */
export function isTrial(query: Query): boolean {
  return query.has(({ func }) => func === ignoreCancelQuery)
}

function ignoreCancelQuery(query: Query): void {
  query.resolve(null)
}

class RowHookCheck implements PendingCheck {
  readonly key: unknown
  readonly #query: Query
  readonly #sql: Sql
  readonly #hooks: SkippedHooks
  readonly #checks: PendingChecks
  #rows: Sql
  #isJoined = false
  /** Whether a change to any column counts, or only to those that the SQL names. */
  #showsAll: boolean

  constructor(query: Query, sql: Sql, hooks: SkippedHooks, checks: PendingChecks) {
    this.#query = query
    this.#sql = this.key = sql
    this.#hooks = hooks
    this.#checks = checks
    this.#rows = rowsRead(query, sql, hooks.selection)
    this.#showsAll = hooks.showsAll
    if (ownChecksOf(query)) return

    const parent = query.parentQuery()!
    const use = parent._activeOperations.at(-1)?.operation.name ?? ''
    const isJoin = /join/i.test(use) && !!ownChecksOf(parent)
    this.#showsAll ||= isJoin ? parent.has(/^from/) : !/where/i.test(use)
    if (isJoin) return
    const { sql: text, bindings } = uncorrelated(this.#rows).toSQL()
    this.key = valueKey([text, bindings.map(String), this.#showsAll])
  }

  onJoined(outer: Sql): void {
    const own = this.#sql
    const isAdded = (item: Statement): boolean => !this.#hooks.selection.includes(item)
    const isWhole =
      itemsOf(own).some(({ column }) => column === '*') ||
      itemsOf(own, own._statements.filter(isAdded)).length === 0
    // The outer query sees too little of the rows that a modifier has cut down or grouped.
    if (!isWhole || own._statements.some(({ grouping }) => grouping === 'group')) return
    this.#rows = joinedRowsRead(this.#query.parentQuery()!, outer, own._single.as!)
    this.#isJoined = true
  }

  async run(): Promise<void> {
    const { method, place } = this.#hooks
    const model = this.#query.modelClass()
    const rows = await this.#load()
    if (rows.length > 0) {
      const options = { knex: this.#query.knex() }
      const parsed = rows.map((row) => model.fromDatabaseJson({ ...row }, options) as Row)
      const props = this.#propsThatCount(rows[0]!, parsed[0]!)
      const before = contentOf(parsed, props)
      const after = contentOf(await this.#withHooks(this.#trial(rows)), props)
      // The model's own `afterFind` has run too, and what it changes is no fault of the scope.
      if (after !== before && after !== contentOf(await this.#withoutHooks(), props)) {
        throw refusal(this.#query, method, place, 'it drops or changes rows that are read there')
      }
    }
    if (!isDevelopment()) return
    warnOnce(
      unbound(model),
      `${method} in ${place}`,
      `The scope uses ${method} on ${model.name}, which cannot run in ${place}. To check that it ` +
        `hides nothing there, one more query loaded ${rows.length} rows. To save that query, ` +
        "move the hook to the model's afterFind().",
    )
  }

  async #load(): Promise<Row[]> {
    const { _statements: statements } = this.#rows
    const sql = withOnly(this.#rows, [...statements])
    sql._single = this.#rows._single
    // A subquery may read from the outer query's `with`.
    const isMissing = (item: Statement): boolean =>
      item.grouping === 'with' && !statements.includes(item)
    sql._statements.unshift(...this.#checks.sql!._statements.filter(isMissing))
    try {
      const rows = await sql
      if (!this.#isJoined) return rows
      // A join repeats rows, and an outer join makes some up.
      const real = rows.filter((row) => Object.values(row).some((value) => value !== null))
      return [...new Map(real.map((row) => [valueKey(row), row])).values()]
    } catch (error) {
      const why = `its rows could not be loaded for a check (${messageOf(error)})`
      throw refusal(this.#query, this.#hooks.method, this.#hooks.place, why)
    }
  }

  #propsThatCount(row: Row, parsed: Row): string[] {
    const model = this.#query.modelClass()
    const shown = this.#hooks.shown.map((name) => sqlName(this.#query.knex(), name))
    const text = [this.#checks.sql!.toSQL().sql, ...shown].join(' ').toLowerCase()
    const words = new Set(text.split(/[^\p{L}\d_]+/u))
    return Object.keys(parsed).filter((prop) => {
      const column = model.propertyNameToColumnName(prop)
      const name = sqlName(this.#query.knex(), column).toLowerCase()
      return (
        this.#showsAll ||
        !(column in row) ||
        idColumnsOf(model).includes(column) ||
        name.split(/[^\p{L}\d_]+/u).every((word) => words.has(word))
      )
    })
  }

  /** A query that finds these rows with no SQL, and then does all that Objection does with rows. */
  #trial(rows: Row[]): Query {
    const query = this.#query
    const then: Sql['then'] = (resolve, reject) => Promise.resolve(rows).then(resolve, reject)
    const trial = query.modelClass().query().childQueryOf(query, { fork: true })
    trial.onBuild(ignoreCancelQuery).onBuildKnex((sql) => void Object.assign(sql, { then }))
    const graph = query.graphExpressionObject()
    if (graph) trial.withGraphFetched(graph).modifiers(query._modifiers)
    for (const { path, modifier } of query.graphModifiersAtPath()) trial.modifyGraph(path, modifier)
    return trial
  }

  #withHooks(trial: Query): Query {
    for (const operation of this.#hooks.operations) {
      trial._operations.push(Object.assign(operation.clone(), { parentOperation: null }))
    }
    trial._resultModelClass = this.#query._resultModelClass
    return trial
  }

  async #withoutHooks(): Promise<unknown> {
    return this.#trial(await this.#load()).context({ runAfter: undefined })
  }
}

/** Text that is equal for the same rows in any order, as a template or JSON would show them. */
function contentOf(result: unknown, props: string[]): string {
  type Found = Row & { toJSON?(options: object): Row }
  const lines = ([result ?? []].flat() as (Found | null)[]).map((row) => {
    const json = row?.toJSON?.({ shallow: true, virtuals: false }) ?? row
    return JSON.stringify(
      props.map((prop) => [row?.[prop], json?.[prop]]),
      (_, value: unknown) => (typeof value === 'bigint' ? `${value}n` : value),
    )
  })
  return lines.sort().join('\n')
}
