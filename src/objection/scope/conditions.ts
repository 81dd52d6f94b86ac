// Keeps the sources of a query's conditions apart: keys, defaults, each modifier and each scope.
// Each gets parentheses whatever it holds, so nothing depends on recognizing an `or`.

import type { Operation, Query, Sql, Statement } from '../internals.js'
import { takeStatements } from '../sql/inspect.js'

const CONDITION = /^(where|orWhere|andWhere|find\w+)/

const enclosed = new WeakSet<Statement>()
const keyConditions = new WeakSet<Statement>()
/** Holds the `opt` of operations, which their clones share. */
const sealed = new WeakSet<object>()

/** Puts the conditions since the last call in parentheses, and joins them to the rest by `and`. */
export function enclose(sql: Sql): void {
  for (const grouping of ['where', 'having']) {
    const isOpen = (item: Statement): boolean => item.grouping === grouping && !enclosed.has(item)
    if (!sql._statements.some(isOpen)) continue
    // Knex reads a group's conditions as `where`, in a `having` too.
    const open = takeStatements(sql, isOpen).map((item) => ({ ...item, grouping: 'where' }))
    const fill = (group: Sql): void => void group._statements.push(...open)
    if (grouping === 'where') sql.where(fill)
    else sql.having(fill)
    enclosed.add(sql._statements.at(-1)!)
  }
}

/** Lets `add` write the condition on the keys, which needs no parentheses. */
export function addCondition(sql: Sql, add: () => void): void {
  enclose(sql)
  add()
  enclosed.add(sql._statements.at(-1)!)
  keyConditions.add(sql._statements.at(-1)!)
}

export function isKeyCondition(statement: Statement): boolean {
  return keyConditions.has(statement)
}

/** The operations that `apply` adds to the query. */
export function operationsOf(query: Query, apply: () => void): Operation[] {
  const earlier = new Set<Operation>()
  query.forEachOperation(true, (operation) => void earlier.add(operation))
  apply()
  const added: Operation[] = []
  query.forEachOperation(
    true,
    (operation) => void (earlier.has(operation) || added.push(operation)),
  )
  return added
}

/** Runs `apply`, whose conditions become a sealed group of their own. */
export function apart(query: Query, apply: () => void): void {
  // Objection 4 moves conditions to the first of their group, which must not be an earlier one.
  const outer = query._whereGroup
  const added = operationsOf(query, () => {
    guard(query).onBuildKnex(enclose)._whereGroup = {}
    try {
      apply()
    } finally {
      query._whereGroup = outer
    }
    query.onBuildKnex(enclose)
  })
  for (const operation of added) {
    if (operation.func === enclose || CONDITION.test(operation.name)) seal(operation)
  }
}

export function seal(operation: Operation): void {
  sealed.add(operation.opt)
}

/**
 * From now on, no `clearWhere()` or `clear()` takes a sealed operation from this query, and what
 * `copyFrom()` brings stays with its caller, where Objection would put it last or in another group.
 */
export function guard(query: Query): Query {
  if (Object.hasOwn(query, 'removeOperation')) return query
  const { removeOperation, copyFrom } = query
  function removeUnlessSealed(operation: Operation): Query {
    return sealed.has(operation.opt) ? query : removeOperation.call(query, operation)
  }
  function copyInPlace(...args: unknown[]): Query {
    const { length } = query._operations
    const caller = query._activeOperations.at(-1)
    for (const copy of copyFrom.apply(query, args)._operations.splice(length)) {
      if (copy.name !== 'findById') copy.whereGroup = query._whereGroup
      if (caller) caller.operation.addChildOperation(caller.hookName, copy)
      else query._operations.push(copy)
    }
    return query
  }
  query.removeOperation = removeUnlessSealed
  query.copyFrom = copyInPlace
  return query
}

/**
 * Objection makes a new builder for a callback as in `where((group) => …)`. A custom one may start
 * with a default filter, which would become one more alternative of the callback's `orWhere`.
 */
export function keepGroupsApart(operation: Operation): void {
  const [fill] = operation.args ?? []
  if (typeof fill !== 'function' || !/^(or|and)?where(Not|Wrapped)?$/i.test(operation.name)) return
  const fillApart = (group: Query): void => {
    apart(group.clear(CONDITION), () => fill.call(group, group))
    group.forEachOperation(true, keepGroupsApart)
  }
  operation.args = [fillApart]
}
