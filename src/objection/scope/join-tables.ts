// The table in the middle of a many-to-many relation, which may have no model for a scope to know.

import { unbound, type ModelClass, type Query, type Relation } from '../internals.js'
import type { Scoping } from './scoping.js'

const bareJoinTables = new WeakMap<ModelClass, Relation>()

/** Objection makes up a model for a join table without a `modelClass`, which no scope could know. */
export function isBareJoinTable(query: Query): boolean {
  const model = unbound(query.modelClass())
  if (bareJoinTables.has(model)) return true
  const parent = query.parentQuery()
  if (!parent || Object.getPrototypeOf(model) !== model.objectionModelClass) return false
  if (!Object.hasOwn(model, 'concurrency')) return false
  for (const relation of relationsFrom(parent)) {
    const { name, ownerModelClass, joinTableModelClass } = relation
    if (!joinTableModelClass || unbound(joinTableModelClass) !== model) continue
    if (ownerModelClass.getRelationMappings()[name]?.join?.through?.modelClass) return false
    bareJoinTables.set(model, relation)
    return true
  }
  return false
}

/**
 * A bare join table inherits the schema of the query that joins it. Where the scopes put the two
 * ends in different schemas, that is a toss-up, so they are asked what they give any other table.
 */
export function schemaOfJoinTable(query: Query, { scopes }: Scoping): string | undefined {
  const model = unbound(query.modelClass())
  const { ownerModelClass, relatedModelClass } = bareJoinTables.get(model)!
  function schemaFor(type: ModelClass): string | undefined {
    const sample = unbound(type).query(query.knex()).context(query.context())
    try {
      for (const scope of scopes) scope(sample)
    } catch {
      // A scope may refuse a model that it does not know. It has no schema for that one.
    }
    return sample.internalOptions().schema
  }
  if (model.getTableName().includes('.')) return undefined
  return schemaFor(ownerModelClass) === schemaFor(relatedModelClass) ? undefined : schemaFor(model)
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
export function isWholeTable(query: Query): boolean {
  const table = query.modelClass().getTableName()
  const plain = query.knex().queryBuilder().select(`${table}.*`).from(table)
  return query.clone().clear('as').toKnexQuery().toSQL().sql === plain.toSQL().sql
}

/** The relations within reach of a query, as far as Objection has resolved them. */
export function* relationsFrom(query: Query): Generator<Relation> {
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
