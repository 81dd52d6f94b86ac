import { PreludeError } from '../diagnostics/errors.js'
import type { AnyFunction, Class } from '../util/values.js'

export type RecordFunction = (record: object, index: number) => unknown

/** What a batch function is given beside its records. The ORM adapter types it for users. */
export interface BatchTools {
  readonly args: readonly unknown[]
  readonly context: object
  readonly signal: AbortSignal
  query(model: Class): unknown
  load(what: string | RecordFunction, ...args: unknown[]): Promise<unknown[]>
}

/** Something that loads in batches: a prelude or a relation. */
export interface Field {
  readonly model: string
  readonly name: string
  readonly type: 'property' | 'method' | 'relation'
  readonly batchFn: (records: object[], batch: BatchTools) => unknown
  /** The function of a `computed`, which is called in place of `batchFn`. */
  readonly compute?: (record: object, batch: BatchTools) => unknown
  readonly default?: unknown
  readonly batchSize?: number
}

/** Where a batch's queries go, and what narrows them. */
export interface Access {
  readonly db: object | undefined
  readonly context: object
  readonly scopes: readonly unknown[]
}

/** All that the core needs of an ORM. Each function also gets classes that are not its models. */
export interface Orm {
  /** The relations of a model, their accessors in place; `undefined` for any other class. */
  relationsOf(model: Class): Field[] | undefined
  /** What the name stands for on the model already, such as "a relation". */
  clashOf(model: Class, name: string): string | undefined
  idOf(record: object): unknown
  /** The record's table, if it has one. */
  tableOf(record: object): string | undefined
  /** Whether the record's class chooses its database: it is bound, or has a `knex()` of its own. */
  hasOwnDatabase(record: object): boolean
  /** Records can share a batch only if this is equal: their table and database. */
  originOf(model: Class, access: Access): string
  query(model: Class, owner: Class, access: Access, onResult?: (result: object) => void): unknown
  /** Whether a database, a model or a query runs in a transaction. False for any other value. */
  inTransaction(target: unknown): boolean
  /** In development: a template read this name of a record, and got `undefined`, `null` or `[]`. */
  checkEmpty(record: object, name: string): void
  /** Whether the app called a relation's getter, which is running, and not the ORM's own code. */
  isAppsRead(record: object, getter: AnyFunction): boolean
}

export let orm: Orm

export function useOrm(adapter: Orm): void {
  orm = adapter
}

export type Fields = ReadonlyMap<string, Field>

const definitions = new WeakMap<object, Map<string, Field>>()
let resolved = new WeakMap<object, Fields | null>()

export function addDefinition(prototype: object, field: Field): void {
  definitions.set(prototype, (definitions.get(prototype) ?? new Map()).set(field.name, field))
  resolved = new WeakMap()
}

export function definitionOn(prototype: object, name: string): Field | undefined {
  return definitions.get(prototype)?.get(name)
}

/** The preludes and relations of a record, or `null` if the object is no record. */
export function fieldsOf(object: object): Fields | null {
  const prototype = Object.getPrototypeOf(object) as object | null
  if (prototype === null || prototype === Object.prototype || prototype === Array.prototype) {
    return null
  }
  let fields = resolved.get(prototype)
  if (fields === undefined) resolved.set(prototype, (fields = resolveFields(prototype)))
  return fields
}

function resolveFields(prototype: object): Fields | null {
  const preludes = inheritedPreludes(prototype)
  const relations = orm.relationsOf(prototype.constructor as Class)
  if (!preludes && !relations) return null
  const fields = preludes ?? new Map<string, Field>()
  for (const relation of relations ?? []) {
    const prelude = fields.get(relation.name)
    if (prelude) throw clashError(labelOf(prelude), `a relation of ${relation.model}`)
    fields.set(relation.name, relation)
  }
  return fields
}

function inheritedPreludes(prototype: object | null): Map<string, Field> | undefined {
  if (prototype === null) return undefined
  const inherited = inheritedPreludes(Object.getPrototypeOf(prototype) as object | null)
  if (!inherited && !definitions.has(prototype)) return undefined
  const fields = inherited ?? new Map<string, Field>()
  // An ordinary getter or method in a subclass overrides a prelude too.
  for (const name of fields.keys()) if (Object.hasOwn(prototype, name)) fields.delete(name)
  for (const [name, field] of definitions.get(prototype) ?? []) fields.set(name, field)
  return fields
}

export function requireField(record: object, name: string): Field {
  const fields = fieldsOf(record)
  const field = fields?.get(name)
  if (field) return field
  const known = fields?.size ? `It has ${[...fields.keys()].join(', ')}.` : 'It has none.'
  throw new PreludeError(
    `${record.constructor?.name ?? 'The object'} has no prelude or relation "${name}". ${known}`,
  )
}

export function labelOf(field: Field): string {
  return `${field.model}.${field.name}`
}

export function clashError(label: string, existing: string): PreludeError {
  return new PreludeError(`${label} is already ${existing}. Give the prelude another name.`)
}
