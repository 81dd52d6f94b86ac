// Scopes and modifiers work on one builder, whose settings are for all of them. This gives each
// scope its own named modifiers, `skipUndefined`, schema and `from`.

import { valueKey } from '../../fields/keys.js'
import type { ModelClass, Query, Sql } from '../internals.js'
import { sqlName } from '../sql/inspect.js'
import { clash, refusal } from './refusal.js'

/** One scope's settings on one query. */
export class ScopeSettings {
  readonly #query: Query
  readonly #modifiers: Record<string, unknown> = {}
  #skipsUndefined = false

  constructor(query: Query) {
    this.#query = query
  }

  /** What a modifier's name means to the scope. Another's `modifiers()` only fills a gap. */
  resolve(name: string, model: ModelClass): unknown {
    const fallback = name in model.getModifiers() ? undefined : this.#query._modifiers[name]
    return this.#modifiers[name] ?? fallback ?? name
  }

  /** Runs code of the scope's, on its query or on a child query. */
  within(query: Query, apply: () => void): void {
    const others = query._modifiers
    const defined = query.modelClass().getModifiers()
    const gaps = Object.entries(others).filter(([name]) => !(name in defined))
    const given = { ...Object.fromEntries(gaps), ...this.#modifiers }
    const leave = this.#enter(query)
    query._modifiers = given
    try {
      apply()
    } finally {
      leave()
      for (const [name, modifier] of Object.entries(query._modifiers)) {
        if (modifier !== given[name]) this.#modifiers[name] = modifier
      }
      query._modifiers = { ...others, ...this.#modifiers }
    }
  }

  /** Keeps the settings for the operations that `apply` adds, which take effect later. */
  keepFor(query: Query, apply: () => void): void {
    if (!('skipUndefined' in query.internalOptions())) return apply()
    let leave: () => void
    const enter = (built: Query): void => void (leave = this.#enter(built))
    query.onBuild(enter).onBuildKnex((_, built) => enter(built))
    apply()
    query.onBuild(() => leave()).onBuildKnex(() => leave())
  }

  /** Objection 3 has the flag. The scope may set it, and so may the model for all its queries. */
  #enter(query: Query): () => void {
    const options = query.internalOptions()
    const outer = options.skipUndefined
    if (outer === undefined) return () => {}
    const isDefault = outer && query.modelClass().query().internalOptions().skipUndefined
    options.skipUndefined = this.#skipsUndefined || isDefault
    return () => {
      this.#skipsUndefined ||= !!options.skipUndefined
      options.skipUndefined ||= outer
    }
  }
}

/** `withSchema` is a hook, for child queries too, that yields to any schema before it. This one wins. */
export function withOwnSchema(query: Query, apply: () => void): void {
  const context = query.internalContext()
  const options = query.internalOptions()
  const [hooks, schema] = [context.onBuild, options.schema]
  context.onBuild = [...hooks]
  options.schema = undefined
  apply()

  const added = context.onBuild.slice(hooks.length)
  if (options.schema === undefined) options.schema = schema
  else if (query._activeOperations.length === 0) query.clear('withSchema')
  else throw refusal(query, 'withSchema()', 'onBuild()')
  for (const hook of added) hook(query)
  context.onBuild = [...added, ...hooks]
}

/** A query has one `from`. A scope's may replace an `earlier` one only if nothing is lost by it. */
export function keepBothSources(query: Query, sql: Sql, earlier: unknown): void {
  const later = sql._single.table
  if (earlier === undefined || earlier === later) return
  const knex = query.knex()
  const table = query.modelClass().getTableName()
  if (later === table) return void (sql._single.table = earlier)

  const [before, after] = [earlier, later].map((source) => {
    const { sql: text, bindings } = knex
      .queryBuilder()
      .from(source as Sql)
      .toSQL()
    return { text, key: valueKey([text, bindings]) }
  })
  const name = typeof earlier === 'string' ? earlier.split(/\s+as\s+/i)[0]!.trim() : undefined
  // A scope may build on `query.tableName()`.
  const isRead = name && after!.text.split(/[\s"`()]/).includes(sqlName(knex, name))
  if (name === table || isRead || before!.key === after!.key) return
  throw clash(query, 'from()', 'Write one of the two as a where()')
}
