// Objection joins a plain table where a child query has no clauses yet, and so skips its hooks.

import { unbound, wrapMethod, type ModelClass, type Query, type Relation } from '../internals.js'

/** The hooks by which a query is known to be scoped. */
export const scopeHooks = new WeakSet<object>()

const bareJoinTables = new WeakSet<ModelClass>()
const copies = new WeakSet<object>()

/** Makes a copy of Objection join a subquery under a scope. False if it does so already. */
export function scopeJoinsOf(model: ModelClass): boolean {
  let { prototype } = model.QueryBuilder
  while ('isSelectAll' in Object.getPrototypeOf(prototype)) {
    prototype = Object.getPrototypeOf(prototype) as object
  }
  if (copies.has(prototype)) return false
  copies.add(prototype)
  wrapMethod(
    prototype,
    'isSelectAll',
    (original) =>
      function () {
        const query = this as Query
        if (!original.call(query)) return false
        if (!query.internalContext().onBuild.some((hook) => scopeHooks.has(hook))) return true
        const alias = String(query.findOperation('as')?.args?.[0])
        return isBareJoinTable(query) || (alias.includes('.') && isWholeTable(query))
      },
  )
  return true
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

/** Objection makes up a model for a join table without a `modelClass`, which no scope could know. */
export function isBareJoinTable(query: Query): boolean {
  const model = unbound(query.modelClass())
  if (bareJoinTables.has(model)) return true
  const parent = query.parentQuery()
  if (!parent || Object.getPrototypeOf(model) !== model.objectionModelClass) return false
  if (!Object.hasOwn(model, 'concurrency')) return false
  for (const { name, ownerModelClass, joinTableModelClass } of relationsFrom(parent)) {
    if (!joinTableModelClass || unbound(joinTableModelClass) !== model) continue
    if (ownerModelClass.getRelationMappings()[name]?.join?.through?.modelClass) return false
    bareJoinTables.add(model)
    return true
  }
  return false
}

/** Objection would name the subquery for a join table `schema.table`, which no alias can be. */
export function aliasJoinTable(query: Query): void {
  const context = query.internalContext()
  const model = relationOf(query)?.joinTableModelClass
  const table = model && query.tableRefFor(model.getTableName())
  if (!table?.includes('.') || isWholeTable(model!.query().childQueryOf(query))) return
  context.aliasMap = new Map(context.aliasMap).set(model!.getTableName(), shortName(table))
}

/** Within that subquery the table keeps its full name, which the scope may have written out. */
export function unaliasJoinTable(query: Query): void {
  const table = query.modelClass().getTableName()
  const parent = query.parentQuery()
  if (!table.includes('.') || !parent || relationOf(parent)?.joinTable !== table) return
  if (query.tableRef() !== shortName(table)) return
  const context = query.internalContext()
  context.aliasMap = new Map(context.aliasMap)
  context.aliasMap.delete(table)
  query.onBuild((built) => built.hasSelects() || built.select(`${shortName(table)}.*`))
}

/** The relation whose rows the query finds. */
function relationOf(query: Query): Relation | undefined {
  return query.findOperation(({ relation }) => !!relation)?.relation
}

function shortName(table: string): string {
  return table.split('.').at(-1)!
}

/** Whether the scopes leave the query's SQL as a plain table's. */
function isWholeTable(query: Query): boolean {
  const table = query.modelClass().getTableName()
  const plain = query.knex().queryBuilder().select(`${table}.*`).from(table)
  return query.clone().clear('as').toKnexQuery().toSQL().sql === plain.toSQL().sql
}

/** The relations within reach of a query, as far as Objection has resolved them. */
function* relationsFrom(query: Query): Generator<Relation> {
  const own = relationOf(query)
  if (own) yield own
  const models = new Set([query.modelClass()])
  for (const model of models) {
    for (const relation of Object.values(model.$$relations ?? {})) {
      if (!relation.relatedModelClass) continue
      models.add(relation.relatedModelClass)
      yield relation
    }
  }
}
