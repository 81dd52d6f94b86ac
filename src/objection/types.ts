import type { Model, QueryBuilder, RawBuilder, ReferenceBuilder } from 'objection'

/**
 * The `context` of a render. Declare your app's fields on it once:
 *
 * @example
 * declare module 'eta-prelude' {
 *   interface Context { user: User }
 * }
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export interface Context {}

/** The names of a record's properties and methods. */
export type NameOf<R> = keyof R & string
/** What reading `record[K]` gives, or calling it if it is a method. */
export type ValueOf<R, K extends keyof R> =
  NonNullable<R[K]> extends (...args: never[]) => infer T ? T : R[K]
export type ArgsOf<R, K extends keyof R> =
  NonNullable<R[K]> extends (...args: infer A) => unknown ? A : []

/** What a batch function gets beside its records. */
export interface Batch<R = object, Args extends unknown[] = unknown[]> {
  /** The arguments of the call, for a prelude method. */
  readonly args: Args
  readonly context: Context
  /** Aborts when the render is aborted or passes a limit. */
  readonly signal: AbortSignal
  /** A query on the render's database, with its `context` and `scope`. */
  query<M extends Model>(model: new () => M): M['QueryBuilderType']
  /** Another prelude or relation, in the order of the records. */
  load<K extends NameOf<R>>(name: K, ...args: ArgsOf<R, K>): Promise<ValueOf<R, K>[]>
  /** What a synchronous function gives for each record. Its reads load, as those of `computed` do. */
  load<T>(read: (record: R, index: number) => T): Promise<T[]>
}

/** A Map keyed by record or by id, an object keyed by id, or a function of the record. */
export type BatchResult<R, T> =
  | ReadonlyMap<unknown, T | undefined>
  | { readonly [id: string]: T | undefined }
  | ((record: R, index: number) => T | undefined)

export type BatchFunction<R, T, Args extends unknown[] = []> = (
  records: R[],
  batch: Batch<R, Args>,
) => BatchResult<R, T> | Promise<BatchResult<R, T>>

/** A ready-made batch function. */
export type Loader<R, T, Args extends unknown[], Name extends string = string> = {
  (records: R[], batch: Omit<Batch<R, Args>, 'load'>): Promise<(record: R) => T>
  /** In types only, so that a definition can check its spelling. */
  readonly '~relation'?: Name
}

export type ModifyFunction<Args extends unknown[], Result = unknown> = (
  query: QueryBuilder<Model>,
  batch: Batch<object, Args>,
) => Result

/** A function, the name of one of the related model's `modifiers`, or several of these. */
export type Modifier<Args extends unknown[] = unknown[]> =
  ModifyFunction<Args> | string | readonly (ModifyFunction<Args> | string)[]

/** A column, a `raw()`, a `ref()` or a subquery. */
export type SortExpression = string | RawBuilder | ReferenceBuilder | { toKnexQuery(): unknown }

export interface PaginatedOptions<Args extends unknown[] = unknown[]> {
  /** The sorts that callers may name. A function may add a join before it returns its column. */
  sorts?: Record<string, SortExpression | ModifyFunction<Args, SortExpression>>
  /** Default: the first of `sorts`, ascending. */
  defaultSort?: string | readonly string[]
  /** Default: 20. */
  pageSize?: number
  /** Larger requests are cut to this. Default: 100. */
  maxPageSize?: number
  modify?: Modifier<Args>
}

/** Which page to load. The values may come from a URL, and are checked when the page loads. */
export interface PageArgs {
  /** Names of sorts, as `'-date,title'` or an array. A leading `-` means descending. */
  sort?: unknown
  first?: unknown
  after?: unknown
  last?: unknown
  before?: unknown
}

export interface Page<T> {
  items: T[]
  /** The items again, each with its rank among all rows (from 1) and its cursor. */
  edges: { item: T; rank: number; cursor: string }[]
  total: number
  hasPreviousPage: boolean
  hasNextPage: boolean
  startCursor: string | null
  endCursor: string | null
}
