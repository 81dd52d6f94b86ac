// A scope is called on each query as it is built. `conditions.ts` keeps its conditions apart from
// the query's, `scope-settings.ts` its settings and `shared-relations.ts` its joins. `effects.ts`
// sees to all else that it does, and `joins.ts` takes it to joined tables.

import { types } from 'node:util'
import { PreludeError } from '../../diagnostics/errors.js'
import { abandon, type AnyFunction } from '../../util/values.js'
import { isJoinedGraph, unbound, type Operation, type Query } from '../internals.js'
import { apart, enclose, operationsOf, seal, keepGroupsApart } from './conditions.js'
import { Effects } from './effects.js'
import {
  aliasJoinTable,
  isBareJoinTable,
  schemaOfJoinTable,
  unaliasJoinTable,
} from './join-tables.js'
import { reachJoinedTables } from './joins.js'
import { afterChecks, noteExecuted } from './pending-checks.js'
import { isTrial } from './row-hooks.js'
import { ScopeSettings, withOwnSchema } from './scope-settings.js'
import { exemptCallbacks, scopeHooks, type Scoping } from './scoping.js'
import { ownRelations } from './shared-relations.js'

type Scope = (query: Query, context: object) => unknown

/** Narrows the query and all its child queries, which share its internal context. */
export function addScopes(query: Query, scopes: readonly unknown[], context: object): void {
  const calls = (scopes as Scope[]).map(
    (scope) => (built: Query) => callSync('A scope', built, scope, undefined, [built, context]),
  )
  const scoping: Scoping = { scopes: calls, context, addTo }

  // These hooks run after the caller's last clause.
  function onBuild(built: Query): void {
    if (built.isPartial() || isTrial(built)) return
    if (!isBareJoinTable(built)) return applyScopes(built, calls)
    const schema = schemaOfJoinTable(built, scoping)
    if (schema !== undefined) withOwnSchema(built, () => built.withSchema(schema))
  }
  function runBefore(result: unknown, built: Query): unknown {
    noteExecuted(built)
    if (built.has(isJoinedGraph)) {
      // Objection is about to ask for the tables' columns, and must do so where the scope points.
      const sample = built.clone()
      onBuild(sample)
      built.knex(sample.knex()).internalOptions().schema = sample.internalOptions().schema
    }
    return result
  }
  function runAfter(result: unknown, built: Query): unknown {
    return afterChecks(result, built)
  }
  function addTo(target: Query): void {
    const hooks = target.internalContext()
    hooks.onBuild.push(onBuild)
    hooks.runBefore.push(runBefore)
    hooks.runAfter.push(runAfter)
  }
  for (const hook of [onBuild, runBefore, runAfter]) scopeHooks.set(hook, scoping)
  addTo(query)
}

function applyScopes(query: Query, scopes: Scoping['scopes']): void {
  const effects = new Effects(query)
  function callAll(): void {
    for (const scope of scopes) {
      const settings = new ScopeSettings(query)
      const apply = (): void => settings.keepFor(query, () => call(query, scope, effects, settings))
      apart(query, () => effects.watchSql(apply))
    }
  }
  unaliasJoinTable(query)
  const added = operationsOf(query, callAll)
  const tableRef = query.tableRef()
  aliasJoinTable(query)

  const { executeOnBuild } = query
  function buildAndCheck(): void {
    executeOnBuild.call(query)
    // A relation's modifier runs only now, and may rename the table that the scopes have named.
    const isRenamed = query.tableRef() !== tableRef
    if (isRenamed) {
      query._operations = query._operations.filter((operation) => !added.includes(operation))
      callAll()
    }
    if (reachJoinedTables(query) || isRenamed) executeOnBuild.call(query)
    effects.check()
    query.onBuildKnex((sql) => {
      enclose(sql)
      effects.checkSql(sql)
    })
  }
  query.executeOnBuild = buildAndCheck
}

/** Calls a scope, or a callback that it left on the query. */
function call(
  query: Query,
  scope: (query: Query) => unknown,
  effects: Effects,
  settings: ScopeSettings,
): void {
  // `query.modelClass() === Post` has to hold for a bound Post too, or the scope would skip it.
  const { modelClass } = query
  const model = unbound(query.modelClass())
  let added: Operation[] = []
  Object.assign(query, { modelClass: () => model })
  try {
    const run = (): void => effects.watch(() => scope(query))
    settings.within(query, () =>
      ownRelations(query, settings, () => (added = operationsOf(query, run))),
    )
  } finally {
    query.modelClass = modelClass
  }

  for (const operation of added) {
    const { name, func } = operation
    if (name === 'runBefore') {
      // Its time has passed, and a joined table has none.
      query.removeOperation(operation)
      const early = (): void => callSync("A scope's runBefore()", query, func!, query, [[], query])
      call(query, early, effects, settings)
      continue
    }
    if (name === 'onBuild') {
      const late = (built: Query): unknown =>
        built === query
          ? call(query, () => callSync('A scope', query, func!, query, [query]), effects, settings)
          : func!.call(built, built)
      operation.func = late
    }
    effects.add(operation)
    keepGroupsApart(operation)
    exemptCallbacks(operation)
    // An order hides nothing, and `fetch` turns `first()` into a limit for each parent.
    if (!/^(orderBy|first$|eager$)/.test(name)) seal(operation)
  }
}

/** Calls a function of the app's on a query. The clauses that an async one adds would come too late. */
export function callSync(
  what: string,
  query: Query,
  fn: object,
  self: unknown,
  args: unknown[],
): void {
  if (!types.isAsyncFunction(fn)) {
    const result: unknown = Reflect.apply(fn as AnyFunction, self, args)
    if (!types.isPromise(result)) return
    abandon(result)
  }
  const error = new PreludeError(
    `${what} must be synchronous. Load what it needs first, into the context.`,
  )
  // A promise that is given the query runs it: with no keys, and calling a scope again for ever.
  Object.assign(query, { execute: () => Promise.reject(error) })
  throw error
}
