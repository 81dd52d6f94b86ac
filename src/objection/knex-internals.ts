// The parts of knex's query builder that this adapter calls. Many are missing from its typings.

export type Row = Record<string, unknown>
export type Raw = { toSQL(): { sql: string } }

export interface Statement {
  grouping: string
  type?: string
  distinct?: boolean
  distinctOn?: boolean
  /** Of a join. */
  joinType?: string
  table?: unknown
  value?: unknown
}

/** A knex query builder. */
export interface Sql extends PromiseLike<Row[]> {
  _statements: Statement[]
  _single: { limit?: unknown; offset?: unknown; table?: unknown; schema?: string; as?: string }
  _timeout?: number
  _cancelOnTimeout?: boolean
  clone(): Sql
  as(alias: string): Sql
  from(source: Sql | string): Sql
  select(...columns: unknown[]): Sql
  distinct(...columns: string[]): Sql
  where(condition: Raw | false | ((group: Sql) => void)): Sql
  having(condition: (group: Sql) => void): Sql
  whereIn(columns: unknown, values: unknown[]): Sql
  joinRaw(sql: Raw): Sql
  groupBy(column: unknown): Sql
  orderBy(column: string): Sql
  clear(part: string): Sql
  toSQL(): { sql: string; bindings: unknown[] }
}
