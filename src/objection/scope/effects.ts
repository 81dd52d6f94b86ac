// What a scope does beside conditions takes effect, or is refused by name.

import { PreludeError } from '../../diagnostics/errors.js'
import { isJoinedGraph } from '../internals.js'
import type { Operation, Query, Sql, Statement } from '../internals.js'
import { selectionOf } from '../sql/inspect.js'
import { holdToSelections } from './columns.js'
import { enclose } from './conditions.js'

/** What a loader makes of a query, if that is more than its rows. */
export interface Use {
  loader: string
  hasRows: boolean
  /** The columns whose values it gives away, as a sum or in a cursor. */
  columns: string[]
}

const executed = new WeakSet<Query>()
const uses = new WeakMap<Query, () => Use>()

/** Any other query is only built: as a join, a subquery or `resultSize()`. No rows pass its hooks. */
export function noteExecuted(query: Query): void {
  executed.add(query)
}

export function noteUse(query: Query, use: () => Use): void {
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
  readonly #harmless = new Set<Operation | null>()
  readonly #selections: Statement[][] = []

  constructor(query: Query) {
    this.#query = query
  }

  /** Runs a scope, and follows up the settings that it changes. */
  watch(apply: () => void): void {
    const query = this.#query
    const context = query.internalContext()
    const hooks = context.onBuild
    const { onBuild, runBefore, runAfter } = query.context()
    const [knex, resolved] = [query.unsafeKnex(), query._explicitResolveValue]
    const [cast, { schema }] = [query._resultModelClass, query.internalOptions()]
    const graphModifiers = query.graphModifiersAtPath().length

    context.onBuild = [...hooks]
    query.internalOptions().schema = undefined
    this.#tellingApart(apply)

    // `withSchema` is a hook, for child queries too, that yields to any schema before it.
    const added = context.onBuild.slice(hooks.length)
    if (query.internalOptions().schema === undefined) query.internalOptions().schema = schema
    else if (query._activeOperations.length === 0) query.clear('withSchema')
    else throw this.#refusal('withSchema()', 'onBuild()')
    for (const hook of added) hook(query)
    context.onBuild = [...added, ...hooks]

    if (query._explicitRejectValue !== null) throw query._explicitRejectValue
    if (query._explicitResolveValue !== resolved) this.#resolve(query._explicitResolveValue)
    if (query.unsafeKnex() !== knex) this.#knexMethod = 'transacting() or knex()'
    if (query._resultModelClass !== cast) this.#changesRows = 'castTo()'
    if (query.graphModifiersAtPath().length > graphModifiers && query.has(isJoinedGraph)) {
      throw this.#refusal('modifyGraph()', 'withGraphJoined()')
    }
    const now = query.context()
    if (now.runAfter !== runAfter) this.#dropsRows = 'context({ runAfter })'
    if (now.onBuild !== onBuild || now.runBefore !== runBefore) {
      throw this.#refusal('context() for a hook', 'a query that is being built')
    }
  }

  /** Notes the columns that the operations of `apply` select. */
  watchSql(apply: () => void): void {
    let earlier = new Set<Statement>()
    this.#query.onBuildKnex((sql) => void (earlier = new Set(sql._statements)))
    apply()
    this.#query.onBuildKnex((sql) => {
      const isOwn = (item: Statement): boolean => item.grouping === 'columns' && !earlier.has(item)
      this.#selections.push(sql._statements.filter(isOwn))
    })
  }

  /** Takes note of an operation by the hooks that it has, so that a plugin's own is no surprise. */
  add(operation: Operation): void {
    const { name, args } = operation
    const has = (...hooks: string[]): boolean => hooks.some((hook) => operation.hasHook(hook))
    const previous = this.#previous
    this.#previous = name
    this.#hasClauses ||= /where|join|find|none/i.test(name)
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
      if (name !== 'eager' && !this.#harmless.has(operation)) this.#dropsRows = `${name}()`
    }
  }

  /** When the query has all its operations. */
  check(): void {
    const query = this.#query
    const isSupplied = query._explicitResolveValue !== this.#resolved && hasRows(query)
    const model = query.modelClass()
    const mayCancel = model.beforeFind !== model.objectionModelClass.beforeFind
    if (this.#hasClauses && isSupplied && mayCancel && !query.findOptions().dontCallFindHooks) {
      throw this.#refusal('conditions', 'rows that cancelQuery() supplies')
    }
    if (!executed.has(query)) return this.#checkUnexecuted()

    // Objection 3 hands a child query's rows to their owners before `runAfter` sees them.
    const find = query.findOperation((item) => !!item.assignResultToOwner && !item.assignResult)
    if (find && this.#takesFirst) throw this.#refusal('first()', 'withGraphFetched()')
    if (!find || !this.#dropsRows) return
    query.runAfter((rows) => {
      if (keepOnly(find, rows)) return rows
      throw this.#refusal(`${this.#dropsRows} to replace rows`, 'withGraphFetched()')
    })
  }

  /** When the query has all its SQL. */
  checkSql(sql: Sql): void {
    const query = this.#query
    const use = uses.get(query)?.()
    const isSummary = (): boolean =>
      query.isFind() && (query.has(/^groupBy/) || selectionOf(sql).hasAggregate)
    if (this.#dropsRows && (use || isSummary())) {
      throw this.#refusal(this.#dropsRows, use?.loader ?? 'an aggregate')
    }
    if (this.#changesRows && use?.columns.length && !use.hasRows) {
      throw this.#refusal(this.#changesRows, use.loader)
    }
    if (!this.#hasSelect) return
    const asked = { isShown: use?.hasRows ?? true, wanted: use?.columns ?? [] }
    const hidden = holdToSelections(query, sql, this.#selections, asked)
    if (hidden === undefined) return
    throw new PreludeError(
      `The scope's select() on ${query.modelClass().name} leaves out ${hidden}, which ` +
        `${use?.loader ?? 'the query'} asks for. Add it to that select(), or do not ask for it.`,
    )
  }

  #checkUnexecuted(): void {
    const query = this.#query
    const parent = query.parentQuery()
    const place = parent ? 'a join or subquery' : 'resultSize() or toKnexQuery()'
    const isShown = parent?.has(isJoinedGraph) || parent?.hasSelects()
    const method =
      this.#dropsRows ??
      (hasRows(query) && this.#resolved ? 'resolve()' : undefined) ??
      (this.#takesFirst && query.has('first') ? 'first()' : undefined) ??
      (parent?.unsafeKnex() === query.unsafeKnex() ? undefined : this.#knexMethod) ??
      (isShown ? this.#changesRows : undefined)
    if (method) throw this.#refusal(method, place)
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
        this.#harmless.add(original.apply(query, args).findLastOperation('runAfter'))
        if (name === 'traverse') this.#changesRows = 'traverse()'
        return query
      }
      query[name] = noting
    }
    apply()
  }

  #refusal(method: string, place: string): PreludeError {
    return new PreludeError(
      `The scope uses ${method} on ${this.#query.modelClass().name}, which cannot take effect ` +
        `in ${place}. Hide rows with where(), and columns with select().`,
    )
  }
}

function hasRows({ _explicitResolveValue: value }: Query): boolean {
  return [value ?? []].flat().length > 0
}

function matchNothing(sql: Sql): void {
  enclose(sql)
  sql.where(false)
  enclose(sql)
}

/** Leaves the owners only these rows. False if these are other objects than theirs. */
function keepOnly({ owner, relationProperty }: Operation, rows: unknown): boolean {
  const kept = new Set([rows].flat())
  const held = new Set<unknown>()
  for (const record of owner!.modelArray) {
    const value = record[relationProperty!]
    const left = [value].flat().filter((row) => kept.has(row))
    for (const row of left) held.add(row)
    record[relationProperty!] = Array.isArray(value) ? left : (left[0] ?? null)
  }
  return held.size > 0 || kept.size === 0
}
