import type { Knex, Raw } from '../internals.js'

export interface Dialect {
  /** The most bindings in one statement. */
  readonly bindings: number
  /** The most composite keys in one `in` list. */
  readonly tuples: number
  /** SQL that gives `?` in a form that JavaScript keeps exactly, and that compares like `?`. */
  readonly exact: string
}

const MAX_SAFE = Number.MAX_SAFE_INTEGER

const dialects: Record<string, Dialect> = {
  sqlite3: {
    bindings: 32_766,
    tuples: Infinity,
    exact: `case when typeof(?) = 'integer' and ? not between -${MAX_SAFE} and ${MAX_SAFE} then cast(? as text) else ? end`,
  },
  // PostgreSQL nests a list of tuples, and runs out of stack at about 7,000.
  postgresql: { bindings: 65_535, tuples: 5_000, exact: 'cast(? as text)' },
  // The driver inlines the bindings. This many fit the default packet of 16 MB.
  mysql: { bindings: 200_000, tuples: Infinity, exact: 'concat(?)' },
}
dialects.mariadb = dialects.mysql!

/** Within the limits of SQL Server and Oracle. */
const other: Dialect = { bindings: 1_000, tuples: Infinity, exact: '?' }

export function dialectOf(knex: Knex): Dialect {
  return dialects[knex.client.dialect] ?? other
}

/**
 * Whether to bind the keys as one array, which PostgreSQL reads faster than a long list. Short lists
 * gain nothing, and other drivers of its dialect may not know arrays.
 */
export function fitsArray(knex: Knex, keys: unknown[]): boolean {
  return (
    knex.client.driverName === 'pg' &&
    keys.length >= 50 &&
    keys.every((key) => typeof key === 'number' || typeof key === 'string')
  )
}

/** The driver would quote each key, which integers do not need. */
export function arrayBinding(keys: unknown[]): unknown {
  return keys.every(Number.isSafeInteger) ? `{${keys.join()}}` : keys
}

export function exactly(knex: Knex, expression: Raw): Raw {
  const { exact } = dialectOf(knex)
  return knex.raw(exact, Array(exact.split('?').length - 1).fill(expression))
}

/** `items`, with a separator between them. */
export function joined(knex: Knex, items: readonly Raw[], separator: string = ', '): Raw {
  return knex.raw(items.map(() => '?').join(separator), items)
}

export function column(knex: Knex, name: string): Raw {
  return knex.raw('??', [name])
}

export function aliased(knex: Knex, expression: unknown, alias: string): Raw {
  return knex.raw('? as ??', [expression, alias])
}
