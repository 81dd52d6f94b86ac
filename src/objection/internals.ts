/**
 * The parts of Objection and knex that this adapter calls, as Objection 3.1 and 4 both have them.
 * Many are missing from their typings. The test suite runs on both versions to keep this true.
 */

export type Row = Record<string, unknown>
export type Raw = { toSQL(): unknown }

export interface Knex {
  client: { dialect: string; driverName: string }
  raw(sql: string, bindings?: readonly unknown[]): Raw
}

export interface Statement {
  grouping: string
  type?: string
  bool?: string
  value?: unknown
}

/** A knex query builder. */
export interface Sql extends PromiseLike<Row[]> {
  _statements: Statement[]
  _single: { limit?: unknown; offset?: unknown }
  _timeout?: number
  _cancelOnTimeout?: boolean
  clone(): Sql
  as(alias: string): Sql
  from(source: Sql): Sql
  select(...columns: unknown[]): Sql
  where(condition: Raw | ((group: Sql) => void)): Sql
  whereIn(columns: unknown, values: unknown[]): Sql
  joinRaw(sql: Raw): Sql
  groupBy(column: unknown): Sql
  orderBy(column: string): Sql
  clear(part: string): Sql
  toSQL(): { sql: string; bindings: unknown[] }
}

export interface Operation {
  name: string
}
type Selector = true | string | RegExp | ((operation: Operation) => boolean)

/** An Objection query builder. */
export interface Query extends PromiseLike<unknown> {
  constructor: { forClass(model: ModelClass): Query }
  modelClass(): ModelClass
  resultModelClass(): ModelClass
  knex(): Knex
  unsafeKnex(): Knex | null
  tableRef(): string
  context(): { runBefore?: unknown; runAfter?: unknown }
  context(context: object): Query
  internalContext(): {
    onBuild: ((query: Query) => void)[]
    runBefore: unknown[]
    runAfter: unknown[]
  }
  childQueryOf(parent: Query): Query
  subqueryOf(parent: Query): Query
  isPartial(isPartial: boolean): Query
  for(owners: object[]): Query
  modify(modifier: unknown, ...args: readonly unknown[]): Query
  limit(limit: number): Query
  has(selector: Selector): boolean
  hasSelects(): boolean
  clear(selector: Selector): Query
  copyFrom(other: Query, selector: Selector): Query
  forEachOperation(selector: Selector, visit: (operation: Operation) => void): Query
  clone(): Query
  onBuild(hook: (query: Query) => void): Query
  onBuildKnex(hook: (sql: Sql, query: Query) => void): Query
  toKnexQuery(sql?: Sql): Sql
  findOptions(): { callAfterFindDeeply?: boolean }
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
  relatedModelClass: ModelClass
  ownerProp: RelationProperty
  relatedProp: RelationProperty
  joinTableOwnerProp: RelationProperty | null
  joinTable: string | null
  joinTableExtras: { aliasCol: string; joinTableCol: string }[]
  modify: unknown
  applyModify(query: Query): void
  isOneToOne(): boolean
  /** Objection 4 only, as is `getKeys`, which marks a relation by an array of keys. */
  joinTableAliasFor?(query: Query): string
  getKeys?(owner: object): unknown[]
}

export type Mappings = Record<string, { modelClass?: unknown }>

export interface ModelClass {
  new (): object
  name: string
  prototype: object
  relationMappings: Mappings | (() => Mappings) | null
  jsonSchema: { properties?: object } | null
  relatedFindQueryMutates: boolean
  objectionModelClass: ModelClass
  HasManyRelation: { prototype: Relation }
  ModifierNotFoundError: new () => Error & { modifierName: unknown }
  QueryBuilder: unknown
  onCreateQuery: unknown
  beforeFind: unknown
  afterFind: unknown
  modifierNotFound: unknown
  knex(): Knex | undefined
  bindKnex(knex: Knex): ModelClass
  query(db?: object): Query
  relatedQuery(name: string): Query
  getRelation(name: string): Relation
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

/** `bindKnex` makes a subclass of the same name. This is the class that the app wrote. */
export function unbound(model: ModelClass): ModelClass {
  const parent = Object.getPrototypeOf(model) as ModelClass
  return Object.hasOwn(model, '$$knex') && parent.name === model.name ? unbound(parent) : model
}
