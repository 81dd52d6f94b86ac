import { hasFindHooks, type ModelClass, type Query, type Relation, type Sql } from '../internals.js'
import { isTableAndModifier } from './stock.js'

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
  if (isTableAndModifier(owner, relation, query)) {
    return relation.modify ? withModifier(relation, query) : { query }
  }
  return {
    query: owner.relatedQuery(relation.name).childQueryOf(query).onBuildKnex(dropKeyCondition),
    aim(copy, owners) {
      // Only find hooks look at the owners, since the link writes the condition.
      const shown = hasFindHooks(relation.relatedModelClass) ? owners : owners.slice(0, 1)
      copy.for(owner.relatedFindQueryMutates ? shown.map(copyOf) : shown)
    },
  }
}

/** As in `relatedQuery`, the modifier runs when the query is built, and may ask whom it is for. */
function withModifier(relation: Relation, query: Query): OpenQuery {
  let shown: object[] = []
  return {
    query: query.onBuild((built) => {
      // Copies of the query must not inherit the answer: Objection would refuse to build them.
      relation.applyModify(Object.assign(built, { for: () => shown }))
      Reflect.deleteProperty(built, 'for')
    }),
    aim: (_, owners) => void (shown = owners.slice(0, 1)),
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
