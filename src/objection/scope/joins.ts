// Takes the scopes where Objection would skip a query's hooks: to a joined table that has no clauses
// yet, to a join within a callback, and past the end of `resultSize()`.

import { wrapMethod, type Method, type ModelClass, type Query } from '../internals.js'
import { isBareJoinTable, isWholeTable, relationsFrom, schemaOfJoinTable } from './join-tables.js'
import { acceptChecks, PendingChecks } from './pending-checks.js'
import { scopingAround, scopingOf } from './scoping.js'

const copies = new WeakSet<object>()

/** Makes a copy of Objection join a subquery under a scope. False if it does so already. */
export function scopeJoinsOf(model: ModelClass): boolean {
  let { prototype } = model.QueryBuilder
  while ('isSelectAll' in Object.getPrototypeOf(prototype)) {
    prototype = Object.getPrototypeOf(prototype) as object
  }
  if (copies.has(prototype)) return false
  copies.add(prototype)
  wrapMethod(prototype, 'isSelectAll', unlessScoped)
  wrapMethod(prototype, 'resultSize', withChecks)
  return true
}

/** Objection asks this of each query that it is about to join, and joins the plain table on a yes. */
function unlessScoped(isSelectAll: Method): Method {
  return function () {
    const query = this as Query
    const parent = query.parentQuery()
    if (parent?.isPartial() && !scopingOf(query)) {
      const around = scopingAround(parent)
      around?.addTo(query.context(around.context))
    }
    if (!isSelectAll.call(query)) return false
    const scoping = scopingOf(query)
    if (!scoping) return true
    if (isBareJoinTable(query)) {
      return [undefined, query.internalOptions().schema].includes(schemaOfJoinTable(query, scoping))
    }
    return String(query.findOperation('as')?.args?.[0]).includes('.') && isWholeTable(query)
  }
}

function withChecks(resultSize: Method): Method {
  async function sizeOf(query: Query): Promise<unknown> {
    const checks = new PendingChecks()
    const size = await resultSize.call(query.clone().onBuild((copy) => acceptChecks(copy, checks)))
    await checks.run()
    return size
  }
  return function () {
    return scopingOf(this as Query) ? sizeOf(this as Query) : resultSize.call(this)
  }
}

/** After a query has made its joins: true if one may have been made by an unknown copy. */
export function reachJoinedTables(query: Query): boolean {
  if (!query.has(/join$/i)) return false
  let isNew = false
  for (const { relatedModelClass, joinTableModelClass } of relationsFrom(query)) {
    for (const model of [relatedModelClass, joinTableModelClass]) {
      if (model && scopeJoinsOf(model)) isNew = true
    }
  }
  return isNew
}
