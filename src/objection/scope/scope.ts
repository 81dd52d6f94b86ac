import { types } from 'node:util'
import { QueryBuilder } from 'objection'
import { describe, PreludeError } from '../../core/errors.js'
import type { Access } from '../../core/fields.js'
import { abandon, type Class } from '../../core/values.js'
import { wrapMethod } from '../models/accessors.js'
import { narrow } from './conditions.js'
import { isModelClass, unbound, type Knex, type ModelClass, type Query } from '../internals.js'

type Scope = (query: Query, context: object) => unknown

const scopeHooks = new WeakSet<object>()

function boundKnexOf(model: unknown): Knex | undefined {
  return isModelClass(model) && unbound(model) !== model ? model.knex() : undefined
}

/** A query on the render's `db`, else on the knex that `owner` is bound to, else the model's. */
export function createQuery(model: unknown, owner: Class, { db, context, scopes }: Access): Query {
  if (!isModelClass(model)) {
    throw new PreludeError(`batch.query() needs an Objection model, but got ${describe(model)}.`)
  }
  // Bound results remember their database for the next level.
  const bound = db ? undefined : boundKnexOf(owner)
  const target = bound ? model.bindKnex(bound) : model
  const fallback = target.knex() || !isModelClass(owner) ? undefined : owner.knex()
  const query = target.query(db ?? fallback).context(context)

  if (scopes.length > 0) {
    // Child queries share the internal context, and its hooks run after the caller's last clause.
    const hook = (built: Query): void => applyScopes(built, scopes as Scope[], context)
    scopeHooks.add(hook)
    query.internalContext().onBuild.push(hook)
  }
  return query
}

/** A join table without a `modelClass` gets an unnamed model, which no scope could recognize. */
function isBareJoinTable(model: ModelClass): boolean {
  return model.name === 'Model'
}

function applyScopes(query: Query, scopes: Scope[], context: object): void {
  const model = unbound(query.modelClass())
  if (isBareJoinTable(model)) return
  for (const scope of scopes) {
    narrow(query, () => {
      // `query.modelClass() === Post` has to hold for a bound Post too, or the scope would skip it.
      const original = query.modelClass
      Object.assign(query, { modelClass: () => model })
      try {
        refuseAsync('A scope', scope(query, context))
      } finally {
        query.modelClass = original
      }
    })
  }
}

/** The clauses that an async function adds would come too late. */
export function refuseAsync(what: string, result: unknown): void {
  if (!types.isPromise(result)) return
  abandon(result)
  throw new PreludeError(`${what} must be synchronous. Load what it needs first, into the context.`)
}

/** Objection joins a plain table where a child query has no clauses yet, and so skips its hooks. */
export function scopeJoinedTables(): void {
  wrapMethod(
    QueryBuilder.prototype,
    'isSelectAll',
    (original) =>
      function () {
        const query = this as Query
        const isScoped = query.internalContext().onBuild.some((hook) => scopeHooks.has(hook))
        return (!isScoped || isBareJoinTable(query.modelClass())) && original.call(this)
      },
  )
}
