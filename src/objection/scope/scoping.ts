// Which queries are scoped. A query carries its scopes as hooks, which child queries inherit.

import type { Operation, Query } from '../internals.js'

export interface Scoping {
  scopes: ((query: Query) => unknown)[]
  context: object
  /** Puts the hooks on a query. */
  addTo(query: Query): void
}

export const scopeHooks = new WeakMap<object, Scoping>()

export function scopingOf(query: Query): Scoping | undefined {
  const hook = query.internalContext().onBuild.find((item) => scopeHooks.has(item))
  return hook && scopeHooks.get(hook)
}

/** Objection gives a callback a new builder, with none of the hooks of the query that it is part of. */
export function scopingAround(query: Query | null): Scoping | undefined {
  if (!query || query.internalContext().onBuild?.includes(ofScope)) return undefined
  if (!query.isPartial()) return scopingOf(query)
  return scopingAround(query.parentQuery())
}

/**
 * A scope's own subqueries read the tables as they are. Were they scoped, a list of banned users
 * would come out empty, and a scope that joins its own model would never end.
 */
export function exemptCallbacks(operation: Operation): void {
  if (!operation.args?.some((arg) => typeof arg === 'function')) return
  operation.args = operation.args.map((arg) => {
    if (typeof arg !== 'function') return arg
    return function (this: Partial<Query> | undefined, ...args: unknown[]): unknown {
      this?.internalContext?.().onBuild?.push(ofScope)
      return arg.apply(this, args)
    }
  })
}

/** Marks a builder and its clones, by being among their hooks. */
function ofScope(): void {}
