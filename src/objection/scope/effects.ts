// What a scope does beside conditions takes effect, is shown to change nothing, or is refused by name.

import { PreludeError } from '../../diagnostics/errors.js'
import { isJoinedGraph } from '../internals.js'
import type { Operation, Query, Sql, Statement } from '../internals.js'
import { selectionOf } from '../sql/inspect.js'
import { holdToSelections } from './columns.js'
import { enclose } from './conditions.js'
import { passOnToOwners } from './fetched-graphs.js'
import { keepMasks } from './masks.js'
import { isExecuted, ownChecksOf } from './pending-checks.js'
import { refusal } from './refusal.js'
import { checkRowHooks, keepTotals } from './row-hooks.js'
import { keepBothSources, withOwnSchema } from './scope-settings.js'
import { checkSuppliedRows } from './supplied-rows.js'

/** What a loader makes of a query, if that is more than its rows. */
export interface LoaderNeeds {
  loader: string
  hasRows: boolean
  /** The columns whose values it gives away, as a sum or in a cursor. */
  columns: string[]
}

const uses = new WeakMap<Query, () => LoaderNeeds>()

export function noteUse(query: Query, use: () => LoaderNeeds): void {
  uses.set(query, use)
}

/** The effects of all scopes on one query. */
export class Effects {
  readonly #query: Query
  /** The methods that may drop rows, or change their columns, once the SQL has run. */
  #dropsRows: string | undefined
  #changesRows: string | undefined
  #takesFirst = false
  #limit = Infinity
  #knexMethod: string | undefined
  #resolved: unknown
  #hasClauses = false
  #hasSelect = false
  #previous = ''
  /** The operations of `traverse` and `throwIfNotFound`, which look like any `runAfter`. */
  readonly #madeBy = new Map<Operation | null, string>()
  readonly #rowHooks = new Set<Operation>()
  readonly #selections: Statement[][] = []

  constructor(query: Query) {
    this.#query = query
  }

  /** Runs a scope, and follows up the settings that it changes. */
  watch(apply: () => void): void {
    const query = this.#query
    const { onBuild, runBefore, runAfter } = query.context()
    const [knex, resolved] = [query.unsafeKnex(), query._explicitResolveValue]
    const cast = query._resultModelClass
    const graphModifiers = query.graphModifiersAtPath().length

    withOwnSchema(query, () => this.#tellingApart(apply))

    if (query._explicitRejectValue !== null) throw query._explicitRejectValue
    if (query._explicitResolveValue !== resolved) this.#resolve(query._explicitResolveValue)
    if (query.unsafeKnex() !== knex) this.#knexMethod = 'transacting() or knex()'
    if (query._resultModelClass !== cast) this.#changesRows = 'castTo()'
    for (const { path } of query.graphModifiersAtPath().slice(graphModifiers)) {
      const joined = query.findOperation(isJoinedGraph)?.expression!.expressionsAtPath(path)
      if (joined?.length) throw this.#refusal('modifyGraph()', 'withGraphJoined()')
    }
    const now = query.context()
    if (now.runAfter !== runAfter) this.#dropsRows = 'context({ runAfter })'
    if (now.onBuild !== onBuild || now.runBefore !== runBefore) {
      throw this.#refusal('context() for a hook', 'a query that is being built')
    }
  }

  /** Notes the columns that the operations of `apply` select, and the table that they read. */
  watchSql(apply: () => void): void {
    let earlier = new Set<Statement>()
    let table: unknown
    this.#query.onBuildKnex((sql) => {
      earlier = new Set(sql._statements)
      table = sql._single.table
    })
    apply()
    this.#query.onBuildKnex((sql) => {
      const isOwn = (item: Statement): boolean => item.grouping === 'columns' && !earlier.has(item)
      this.#selections.push(sql._statements.filter(isOwn))
      keepBothSources(this.#query, sql, table)
    })
  }

  /** Takes note of an operation by the hooks that it has, so that a plugin's own is no surprise. */
  add(operation: Operation): void {
    const { name, args } = operation
    const has = (...hooks: string[]): boolean => hooks.some((hook) => operation.hasHook(hook))
    const previous = this.#previous
    this.#previous = name
    this.#hasClauses ||= /where|join|find|none|from|table/i.test(name)
    this.#hasSelect ||= /^(select|columns?|distinct)$/.test(name)
    if (name === 'limit' && args && Number(args[0]) >= 0) {
      // The last limit wins, and one scope must not lift another's.
      this.#limit = Math.min(this.#limit, Number(args[0]))
      operation.args = [this.#limit, ...args.slice(1)]
    } else if (name === 'first') {
      // `findOne` and `findById` say `first` too, of the row that their condition leaves.
      this.#takesFirst ||= previous !== 'where' && previous !== 'findById'
    } else if (name !== 'none' && has('onBefore1', 'onBefore2', 'onBefore3', 'queryExecutor')) {
      const method = name === 'eager' ? 'withGraphJoined' : name
      throw this.#refusal(name === 'range' ? 'page() or range()' : `${method}()`, 'a scope')
    } else if (name === 'runAfter' || has('onRawResult', 'onAfter1', 'onAfter2', 'onAfter3')) {
      const method = this.#madeBy.get(operation) ?? name
      if (method === 'eager' || method === 'throwIfNotFound') return
      this.#rowHooks.add(operation)
      if (method === 'traverse') this.#changesRows = 'traverse()'
      else this.#dropsRows = `${method}()`
    }
  }

  /** When the query has all its operations. */
  check(): void {
    const query = this.#query
    const isSupplied = query._explicitResolveValue !== this.#resolved && hasRows(query)
    const model = query.modelClass()
    const mayCancel = model.beforeFind !== model.objectionModelClass.beforeFind
    if (this.#hasClauses && isSupplied && mayCancel && !query.findOptions().dontCallFindHooks) {
      checkSuppliedRows(query, [query._explicitResolveValue].flat() as object[])
    }
    if (!isExecuted(query)) return this.#checkUnexecuted()
    passOnToOwners(query, { takesFirst: this.#takesFirst, dropsRows: this.#dropsRows })
  }

  /** When the query has all its SQL. */
  checkSql(sql: Sql): void {
    const query = this.#query
    const use = uses.get(query)?.()
    ownChecksOf(query)?.finish(sql)
    this.#checkRowHooks(sql, use)
    if (!this.#hasSelect) return
    const asked = { isShown: use?.hasRows ?? true, wanted: use?.columns ?? [] }
    const hidden = holdToSelections(query, sql, this.#selections, asked)
    if (hidden === undefined) return keepMasks(query, sql, this.#selections)
    throw new PreludeError(
      `The scope's select() on ${query.modelClass().name} leaves out ${hidden}, which ` +
        `${use?.loader ?? 'the query'} asks for. Add it to that select(), or do not ask for it.`,
    )
  }

  #checkUnexecuted(): void {
    const query = this.#query
    const method =
      (hasRows(query) && this.#resolved ? 'resolve()' : undefined) ??
      (this.#takesFirst && query.has('first') ? 'first()' : undefined) ??
      (query.parentQuery()?.unsafeKnex() === query.unsafeKnex() ? undefined : this.#knexMethod)
    if (method) throw this.#refusal(method, placeOf(query))
  }

  /** Finds the places where rows count that pass no hook. */
  #checkRowHooks(sql: Sql, use: LoaderNeeds | undefined): void {
    if (!this.#dropsRows && !this.#changesRows) return
    const query = this.#query
    const isRun = isExecuted(query)
    const parent = isRun ? null : query.parentQuery()
    const isSummary = query.isFind() && (query.has(/^groupBy/) || selectionOf(sql).hasAggregate)
    const showsValues = use
      ? use.columns.length > 0 && !use.hasRows
      : !!parent && (parent.has(isJoinedGraph) || parent.hasSelects())
    const method =
      (use || isSummary || !isRun ? this.#dropsRows : undefined) ??
      (showsValues ? this.#changesRows : undefined)
    if (!method) return

    const place = use?.loader ?? (isRun ? 'an aggregate' : placeOf(query))
    const operations: Operation[] = []
    query.forEachOperation(true, (item) => void (this.#rowHooks.has(item) && operations.push(item)))
    const selection = this.#selections.flat()
    const shown = use?.columns ?? []
    const hooks = { method, place, operations, selection, shown, showsAll: showsValues && !use }
    checkRowHooks(query, sql, hooks)
    if (isRun && !use) keepTotals(query, hooks)
  }

  #resolve(value: unknown): void {
    this.#resolved = value
    if (hasRows(this.#query)) this.#dropsRows = 'resolve()'
    else if (value !== null) this.#query.onBuildKnex(matchNothing)
  }

  #tellingApart(apply: () => void): void {
    const query = this.#query
    for (const name of ['traverse', 'throwIfNotFound'] as const) {
      const original = query[name]
      const noting = (...args: unknown[]): Query => {
        this.#madeBy.set(original.apply(query, args).findLastOperation('runAfter'), name)
        return query
      }
      query[name] = noting
    }
    apply()
  }

  #refusal(method: string, place: string): PreludeError {
    return refusal(this.#query, method, place)
  }
}

function placeOf(unexecuted: Query): string {
  return unexecuted.parentQuery() ? 'a join or subquery' : 'resultSize() or toKnexQuery()'
}

function hasRows({ _explicitResolveValue: value }: Query): boolean {
  return [value ?? []].flat().length > 0
}

function matchNothing(sql: Sql): void {
  enclose(sql)
  sql.where(false)
  enclose(sql)
}
