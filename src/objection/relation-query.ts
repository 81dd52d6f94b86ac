import { hasFindHooks, type ModelClass, type Query, type Relation, type Sql } from './internals.js'

/** A query that has no condition on the keys yet. */
export interface OpenQuery {
  query: Query
  /** Tells a copy of the query whom it is for, if it has to know. */
  aim?(query: Query, owners: object[]): void
}

/**
 * Makes a new query on the related model into one for the relation's rows. Most relations are just
 * a table and a modifier. The others take `relatedQuery`, which is slow to build.
 */
export function relationQuery(owner: ModelClass, relation: Relation, query: Query): OpenQuery {
  const model = relation.relatedModelClass
  const base = model.objectionModelClass
  const { find, findQuery } = base.HasManyRelation.prototype
  const isSimple =
    relation.find === find &&
    relation.findQuery === findQuery &&
    owner.relatedQuery === base.relatedQuery &&
    !hasFindHooks(model) &&
    // The relation's clauses go before any that the model puts on each query.
    !query.has(true)
  if (isSimple) {
    return { query: relation.modify ? query.onBuild((own) => relation.applyModify(own)) : query }
  }

  return {
    query: owner.relatedQuery(relation.name).childQueryOf(query).onBuildKnex(dropKeyCondition),
    aim(copy, owners) {
      // Only find hooks look at the owners, since the link writes the condition.
      const shown = hasFindHooks(model) ? owners : owners.slice(0, 1)
      copy.for(owner.relatedFindQueryMutates ? shown.map(copyOf) : shown)
    },
  }
}

/** Objection's own merges distinct composite and binary keys, and nests too deeply for SQLite. */
function dropKeyCondition(sql: Sql): void {
  sql._statements.splice(
    sql._statements.findIndex(({ grouping }) => grouping === 'where'),
    1,
  )
}

function copyOf(record: object): object {
  return (record as { $clone(options: object): object }).$clone({ shallow: true })
}
