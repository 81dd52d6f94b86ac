// Tells when a part of Objection can be skipped, because nothing of the app's would run in it.
// Whatever is not recognized counts as the app's, so another version is slower at worst.

import { Model, QueryBuilder } from 'objection'
import { isObject } from '../../util/values.js'
import {
  hasFindHooks,
  type ModelClass,
  type Operation,
  type Query,
  type Relation,
} from '../internals.js'
import { scopeHooks } from '../scope/scoping.js'

const StockModel = Model as unknown as ModelClass

/** The classes of the operations that do nothing but write SQL, taken from a query that has each. */
const CLAUSES = ((): Set<unknown> => {
  const query = QueryBuilder.forClass(Model).select('a').where('a', 1) as unknown as Query
  query.onBuild(() => {}).onBuildKnex(() => {})
  const operations = [...query._operations, query._findOperationFactory(query)]
  return new Set(operations.map(({ constructor }) => constructor))
})()

/**
 * Makes a test that an object has Objection's own methods. Each is known by a piece of its source,
 * since a plugin may have wrapped it before this module was loaded.
 */
function stockMethods(owner: object, marks: Record<string, string>): (object: object) => boolean {
  const methods = Object.entries(marks).map(([name, mark]) => {
    const method: unknown = Reflect.get(owner, name)
    return { name, method, isStock: String(method).includes(mark) }
  })
  return (object) =>
    methods.every(
      ({ name, method, isStock }) =>
        isStock && (object as Record<string, unknown>)[name] === method,
    )
}

const isStockBuilder = stockMethods(QueryBuilder.prototype, {
  then: 'then(...args) {\n    const promise = this.execute();',
  execute: 'handleExecuteError(builder',
  toKnexQuery: 'prebuildQuery(this.clone())',
})

const isStockRelation = stockMethods(StockModel.HasManyRelation.prototype, {
  find: 'new RelationFindOperation(',
  findQuery: 'owner.buildFindQuery(builder, this, relatedRefs)',
  applyModify: 'builder.modify(this.modify)',
})

const hasStockRelatedQuery = stockMethods(Model, { relatedQuery: 'return relatedQuery({' })

/** Whether `relatedQuery` would add only the keys and the modifier to this new query. */
export function isTableAndModifier(owner: ModelClass, relation: Relation, query: Query): boolean {
  const model = relation.relatedModelClass
  return (
    isStockRelation(relation) &&
    hasStockRelatedQuery(owner) &&
    model.QueryBuilder === (QueryBuilder as unknown) &&
    model.query === StockModel.query &&
    model.onCreateQuery === model.objectionModelClass.onCreateQuery &&
    !hasFindHooks(model) &&
    !query.has(true)
  )
}

const observers = new WeakSet<object>()

/** Tells of the query's results, unless a loader skips Objection's executor. */
export function observeResults(query: Query, onResult: (result: object) => void): void {
  function observe(result: unknown): unknown {
    if (isObject(result)) onResult(result)
    return result
  }
  observers.add(observe)
  query.internalContext().runAfter.push(observe)
}

/** Whether executing the query would only run its SQL and make models of the rows. */
export function isOnlySql(query: Query): boolean {
  const model = query.modelClass()
  const context = query.context()
  const { runBefore, runAfter } = query.internalContext()
  return (
    isStockBuilder(query) &&
    !hasFindHooks(model) &&
    !hasAfterFind(model.prototype) &&
    !query.findOptions().callAfterFindDeeply &&
    !(context.runBefore || context.runAfter) &&
    [...runBefore, ...runAfter].every((hook) => scopeHooks.has(hook) || observers.has(hook)) &&
    !query.isExplicitlyResolvedOrRejected() &&
    !query.has(isNoClause)
  )
}

export function hasAfterFind(record: object): boolean {
  type Hooked = { $afterFind: unknown; $objectionModelClass?: { prototype: Hooked } }
  const { $afterFind, $objectionModelClass } = record as Hooked
  return $afterFind !== $objectionModelClass?.prototype.$afterFind
}

function isNoClause(operation: Operation): boolean {
  return !CLAUSES.has(operation.constructor)
}
