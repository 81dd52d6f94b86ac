/**
 * The parts of Objection and knex that this adapter calls, as Objection 3.1 and 4 both have them.
 * Many are missing from their typings. The test suite runs on both versions to keep this true.
 */

import type { Raw, Row, Sql } from './knex-internals.js'

export type { Raw, Row, Sql, Statement } from './knex-internals.js'

export interface Knex {
  client: { dialect: string; driverName: string; config: object }
  /** Of a transaction. */
  isCompleted?(): boolean
  raw(sql: string, bindings?: readonly unknown[]): Raw
  queryBuilder(): Sql
  $$objection?: { boundModels: Map<string, ModelClass> }
}

/** A relation expression, parsed. Each of the `$childNames` is a property too. */
export interface RelationNode {
  [child: string]: unknown
  $relation: string
  $modify: string[]
  $childNames: string[]
}

interface RelationExpression {
  node: RelationNode
  clone(): RelationExpression
  expressionsAtPath(path: unknown): unknown[]
}

/** One call of `joinRelated` or its like. */
export interface JoinCall {
  expression: unknown
  options?: { alias?: string | boolean; aliases?: Record<string, string> }
}

/** What a call on an Objection query builder adds to it. */
export interface Operation {
  name: string
  opt: object
  args?: unknown[] | null
  /** The callback of a hook such as `onBuild`. */
  func?(...args: unknown[]): unknown
  whereGroup?: object | null
  addChildOperation(hookName: string, child: Operation): void
  childOperations: Operation[]
  hasHook(name: string): boolean
  onBuild(query: Query): void
  clone(): Operation
  /** Of the operation that makes all joins of one kind. */
  calls?: JoinCall[]
  /** Of the operation that loads a graph. */
  expression?: RelationExpression
  /** Of the operation that finds a relation's rows. `assignResult` is Objection 4's. */
  relation?: Relation
  owner?: { modelArray: Row[] }
  relationProperty?: string
  assignResultToOwner?: boolean
  assignResult?: unknown
  /** Objection 3's form of `_internalSelections`. */
  omitProps?: string[]
}
type Selector = true | string | RegExp | ((operation: Operation) => boolean)

/** An Objection query builder. */
export interface Query extends PromiseLike<unknown> {
  _operations: Operation[]
  _activeOperations: { operation: Operation; hookName: string }[]
  _whereGroup?: object | null
  _internalSelections?: Set<string>
  _explicitResolveValue: unknown
  _explicitRejectValue: unknown
  _modifiers: Record<string, unknown>
  _resultModelClass: ModelClass | null
  _findOperationFactory: (query: Query) => Operation
  findOperationFactory(factory: (query: Query) => Operation): Query
  modelClass(): ModelClass
  resultModelClass(): ModelClass
  knex(): Knex
  knex(knex: Knex): Query
  unsafeKnex(): Knex | null
  tableName(): string
  tableRef(): string
  tableRefFor(table: string): string
  context(): { onBuild?: unknown; runBefore?: unknown; runAfter?: unknown }
  context(context: object): Query
  internalContext(): {
    onBuild: ((query: Query) => void)[]
    runBefore: object[]
    runAfter: object[]
    aliasMap: Map<string, string> | null
  }
  internalOptions(): { schema?: string; skipUndefined?: boolean }
  withSchema(schema: string): Query
  isPartial(): boolean
  parentQuery(): Query | null
  childQueryOf(parent: Query, options?: { fork: boolean }): Query
  subqueryOf(parent: Query): Query
  for(owners: object[]): Query
  modify(modifier: unknown, ...args: readonly unknown[]): Query
  limit(limit: number): Query
  select(column: string): Query
  has(selector: Selector): boolean
  isFind(): boolean
  findByIds(ids: unknown[]): Query
  modifiers(modifiers: object): Query
  withGraphFetched(expression: unknown, ...options: unknown[]): Query
  modifyGraph(path: unknown, modifier: unknown): Query
  /** Objection 4 only. */
  joinModifiersAtPath?(): { path: RelationExpression }[]
  graphExpressionObject(): RelationNode | null
  graphModifiersAtPath(): { path: unknown; modifier: unknown }[]
  hasSelects(): boolean
  clear(selector: Selector): Query
  findOperation(selector: Selector): Operation | null
  findLastOperation(selector: Selector): Operation | null
  copyFrom(...args: unknown[]): Query
  removeOperation(operation: Operation): Query
  forEachOperation(selector: Selector, visit: (operation: Operation) => void): Query
  clone(): Query
  onBuild(hook: (query: Query) => void): Query
  onBuildKnex(hook: (sql: Sql, query: Query) => void): Query
  runAfter(hook: (result: unknown) => unknown): Query
  traverse(...args: unknown[]): Query
  throwIfNotFound(...args: unknown[]): Query
  callOperationMethod(operation: Operation, hook: string, args: unknown[]): unknown
  executeOnBuild(): void
  toKnexQuery(): Sql
  findOptions(): { callAfterFindDeeply?: boolean; dontCallFindHooks?: boolean }
  resolve(result: unknown): Query
  reject(error: unknown): Query
  isExplicitlyResolvedOrRejected(): boolean
}

interface Reference {
  table(name: string): Reference
  toKnexRaw(query: Query): Raw
}

/** The columns on one side of a relation. */
export interface RelationProperty {
  size: number
  props: string[]
  cols: string[]
  getProps(record: object): unknown[]
  refs(query: Query): Reference[]
}

export interface Relation {
  name: string
  ownerModelClass: ModelClass
  relatedModelClass: ModelClass
  joinTableModelClass: ModelClass | null
  ownerProp: RelationProperty
  relatedProp: RelationProperty
  joinTableOwnerProp: RelationProperty | null
  joinTable: string | null
  joinTableExtras: { aliasCol: string; joinTableCol: string }[]
  modify: unknown
  find: unknown
  findQuery: unknown
  applyModify(query: Query): void
  isOneToOne(): boolean
  /** Objection 4 only, as is `getKeys`, which marks a relation by an array of keys. */
  joinTableAliasFor?(query: Query): string
  getKeys?(owner: object): unknown[]
}

export type Mappings = Record<
  string,
  { modelClass?: unknown; join?: { through?: { modelClass?: unknown } } }
>

export interface ModelClass {
  new (): object
  name: string
  prototype: object
  relationMappings: Mappings | (() => Mappings) | null
  jsonSchema: { properties?: object } | null
  $$relations?: Record<string, Relation>
  objectionModelClass: ModelClass
  HasManyRelation: { prototype: Relation }
  ManyToManyRelation: { prototype: Relation }
  ModifierNotFoundError: new () => Error & { modifierName: unknown }
  QueryBuilder: {
    prototype: object
    forClass(model: ModelClass): Query
    parseRelationExpression(expression: unknown): RelationNode
  }
  onCreateQuery: unknown
  beforeFind: unknown
  afterFind: unknown
  modifierNotFound: unknown
  knex(): Knex | undefined
  bindKnex(knex: Knex): ModelClass
  query(db?: object): Query
  relatedQuery(name: string): Query
  getRelation(name: string): Relation
  getRelationUnsafe(name: string): Relation | undefined
  getRelationMappings(): Mappings
  getRelationNames(): string[]
  getModifiers(): object
  getTableName(): string
  getIdColumn(): string | string[] | null
  getIdRelationProperty(): RelationProperty
  columnNameToPropertyName(column: string): string
  propertyNameToColumnName(property: string): string
  fromDatabaseJson(row: Row, options: { knex: Knex }): object
}

export function isModelClass(value: unknown): value is ModelClass {
  return typeof value === 'function' && 'isObjectionModelClass' in value
}

export function hasFindHooks(model: ModelClass): boolean {
  const base = model.objectionModelClass
  return model.beforeFind !== base.beforeFind || model.afterFind !== base.afterFind
}

export function classOf(record: object): ModelClass {
  return record.constructor as unknown as ModelClass
}

export function isJoinedGraph(operation: Operation): boolean {
  return operation.name === 'eager' && 'joiner' in operation
}

const boundClasses = new WeakSet<ModelClass>()

/** `bindKnex` makes a subclass, and lists it on the knex. This is the class that the app wrote. */
export function unbound(model: ModelClass): ModelClass {
  if (!boundClasses.has(model)) {
    const listed = Object.hasOwn(model, '$$knex') && (Reflect.get(model, '$$knex') as Knex | null)
    if (!listed || ![...(listed.$$objection?.boundModels.values() ?? [])].includes(model)) {
      return model
    }
    boundClasses.add(model)
  }
  return unbound(Object.getPrototypeOf(model) as ModelClass)
}

export type Method = (this: unknown, ...args: unknown[]) => unknown

export function wrapMethod(owner: object, name: string, wrap: (original: Method) => Method): void {
  const value = wrap(Reflect.get(owner, name) as Method)
  Object.defineProperty(owner, name, { value, writable: true, configurable: true })
}
