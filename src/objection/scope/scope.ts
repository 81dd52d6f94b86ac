// A scope is called on each query as it is built. `conditions.ts` keeps its conditions apart,
// `effects.ts` sees to all else that it does, and `joins.ts` takes it to joined tables.

import { types } from 'node:util'
import { PreludeError } from '../../diagnostics/errors.js'
import { abandon } from '../../util/values.js'
import { isJoinedGraph, unbound, type Operation, type Query } from '../internals.js'
import { apart, enclose, operationsOf, seal, keepGroupsApart } from './conditions.js'
import { Effects, noteExecuted } from './effects.js'
import {
  aliasJoinTable,
  isBareJoinTable,
  reachJoinedTables,
  scopeHooks,
  unaliasJoinTable,
} from './joins.js'

type Scope = (query: Query, context: object) => unknown

/** Narrows the query and all its child queries, which share its internal context. */
export function addScopes(query: Query, scopes: readonly unknown[], context: object): void {
  const calls = (scopes as Scope[]).map((scope) => (built: Query) => scope(built, context))

  // These hooks run after the caller's last clause.
  function onBuild(built: Query): void {
    if (!isBareJoinTable(built)) applyScopes(built, calls)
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
  scopeHooks.add(onBuild).add(runBefore)
  query.internalContext().onBuild.push(onBuild)
  query.internalContext().runBefore.push(runBefore)
}

function applyScopes(query: Query, scopes: ((query: Query) => unknown)[]): void {
  const effects = new Effects(query)
  unaliasJoinTable(query)
  for (const scope of scopes) {
    apart(query, () => effects.watchSql(() => call(query, scope, effects)))
  }
  aliasJoinTable(query)

  const { executeOnBuild } = query
  function buildAndCheck(): void {
    executeOnBuild.call(query)
    if (reachJoinedTables(query)) executeOnBuild.call(query)
    effects.check()
    query.onBuildKnex((sql) => {
      enclose(sql)
      effects.checkSql(sql)
    })
  }
  query.executeOnBuild = buildAndCheck
}

/** Calls a scope, or a callback that it left on the query. */
function call(query: Query, scope: (query: Query) => unknown, effects: Effects): void {
  // `query.modelClass() === Post` has to hold for a bound Post too, or the scope would skip it.
  const { modelClass } = query
  const model = unbound(query.modelClass())
  let added: Operation[]
  Object.assign(query, { modelClass: () => model })
  try {
    added = operationsOf(query, () => effects.watch(() => refuseAsync('A scope', scope(query))))
  } finally {
    query.modelClass = modelClass
  }

  for (const operation of added) {
    const { name, func } = operation
    if (name === 'runBefore') {
      // Its time has passed, and a joined table has none.
      query.removeOperation(operation)
      const early = (): void => refuseAsync("A scope's runBefore()", func!.call(query, [], query))
      call(query, early, effects)
      continue
    }
    if (name === 'onBuild') {
      const late = (built: Query): unknown =>
        built === query
          ? call(query, () => func!.call(query, query), effects)
          : func!.call(built, built)
      operation.func = late
    }
    effects.add(operation)
    keepGroupsApart(operation)
    // An order hides nothing, and `fetch` turns `first()` into a limit for each parent.
    if (!/^(orderBy|first$|eager$)/.test(name)) seal(operation)
  }
}

/** The clauses that an async function adds would come too late. */
export function refuseAsync(what: string, result: unknown): void {
  if (!types.isPromise(result)) return
  abandon(result)
  throw new PreludeError(`${what} must be synchronous. Load what it needs first, into the context.`)
}
