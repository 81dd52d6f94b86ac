import { hasFindHooks, type ModelClass, type Query, type Relation } from '../internals.js'
import { enclose, guard } from '../scope/conditions.js'
import { isTableAndModifier } from './stock.js'

/** A query that has no condition on the keys yet. */
export interface OpenQuery {
  query: Query
  /** Tells a copy of the query whom it is for, if it has to know. */
  aim?(query: Query, owners: () => object[]): void
}

/** Gives the record whose query this is, to a modifier that asks. */
export type AskOwner = () => object

/**
 * Makes a new query on the related model into one for the relation's rows. Most relations are just
 * a table and a modifier. The others take `relatedQuery`, which is slow to build.
 */
export function relationQuery(
  owner: ModelClass,
  relation: Relation,
  query: Query,
  ask: AskOwner,
): OpenQuery {
  if (isTableAndModifier(owner, relation, query)) {
    if (!relation.modify) return { query }
    // As in `relatedQuery`, the modifier runs when the query is built.
    const modify = (built: Query): void => {
      guard(answerFor(built, ask))
      relation.applyModify(built)
    }
    return { query: query.onBuild(modify) }
  }

  const related = owner.relatedQuery(relation.name).childQueryOf(query)
  // The relation's own conditions will come first, and the model's defaults after this.
  related.onBuildKnex(enclose)._operations.unshift(related._operations.pop()!)
  const createFind = related._findOperationFactory
  related.findOperationFactory((built) => {
    const find = createFind(built)
    find.assignResultToOwner = false
    // The link writes the condition on the keys. Objection's own merges distinct composite and
    // binary keys, and nests too deeply for SQLite.
    Object.assign(find.owner ?? {}, { buildFindQuery: () => built })
    guard(answerFor(built, ask))
    return find
  })
  // A relation that writes its own condition on the keys needs them all, and so do find hooks.
  const needsAll = hasFindHooks(relation.relatedModelClass) || !hasStockKeys(owner, relation)
  return {
    query: related,
    aim: (copy, owners) => void copy.for(needsAll ? owners() : owners().slice(0, 1)),
  }
}

function hasStockKeys(owner: ModelClass, { find, findQuery }: Relation): boolean {
  const types = [owner.HasManyRelation, owner.ManyToManyRelation]
  return types.some(({ prototype }) => prototype.find === find && prototype.findQuery === findQuery)
}

/**
 * Has `query.for()` give the owner. That is a record in `$relatedQuery` and a list in
 * `relatedQuery`, and modifiers are written for either, so it answers as both. Copies of the query
 * do not inherit the answer: Objection would refuse to build them.
 */
export function answerFor(query: Query, ask: AskOwner): Query {
  const original = query.for
  function whom(...args: [object[]]): unknown {
    if (args.length > 0) return original.apply(query, args)
    const owner = ask()
    return new Proxy([owner], {
      get: (list, key) =>
        key === 'length' || (key in list && !Object.hasOwn(owner, key))
          ? Reflect.get(list, key)
          : Reflect.get(owner, key),
    })
  }
  return Object.assign(query, { for: whom })
}
