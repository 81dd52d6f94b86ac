// Reads what a query does from its SQL, where raw fragments show as well as knex's own clauses.

import type { Knex, Raw, Sql, Statement } from '../internals.js'

const AGGREGATE =
  /\b(count|sum|total|avg|min|max|every|median|variance|group_concat|\w*agg|(?:bool|bit)_(?:and|x?or)|(?:var|stddev)_(?:pop|samp)|std(?:dev)?|(?:percentile|jsonb?_group)_\w+)\s*\(/gi

/** A piece of compiled SQL. */
export interface Fragment {
  sql: string
  bindings: unknown[]
}

export interface Selection {
  text: string
  isDistinct: boolean
  isDistinctOn: boolean
  hasAggregate: boolean
  hasWindow: boolean
}

/** One entry of a selection. Its names are as the SQL spells them. */
export interface Item {
  /** Without the alias. */
  expression: Fragment
  alias: string | undefined
  /** If the expression is just a column, or `*`. */
  table: string | undefined
  column: string | undefined
}

const NAME = /(?:"[^"]+"|`[^`]+`|\[[^\]]+\]|[a-z_]\w*)/.source
const ALIASED = new RegExp(String.raw`^(.*\S)\s+as\s+(${NAME})$`, 'is')
/** Without `as`, a name is an alias only behind what clearly ends an expression. */
const LABELLED = new RegExp(
  String.raw`^((?!(?:not|binary)\s)(?:${NAME}\.)*${NAME}|.*(?:[)']|\bend))\s+(?!(?:end|isnull|notnull)$)(${NAME})$`,
  'is',
)
const COLUMN = new RegExp(String.raw`^(?:(?:${NAME}\.)*(${NAME})\.)?(${NAME}|\*)$`, 'i')
/** A name that is no table, function, type or unit of time. */
const MENTION = new RegExp(
  String.raw`(\.|\bas\s+|::|\binterval\s+\S+\s+)?(${NAME})(\s*[.(]|\s+from\b)?`,
  'gi',
)
const DIRECTION =
  /(?:\s+collate\s+[^\s()]+)?(?:\s+(?:asc|desc|using\s+[<>~]+))?(?:\s+nulls\s+(?:first|last))?$/i

/** Removes the statements that pass the test from a knex query, and returns them. */
export function takeStatements(sql: Sql, test: (statement: Statement) => boolean): Statement[] {
  const taken = sql._statements.filter(test)
  sql._statements = sql._statements.filter((statement) => !test(statement))
  return taken
}

/** The `distinctOn()` that counts, which is the last. */
export function distinctOnOf(sql: Sql): Statement | undefined {
  return sql._statements.findLast(({ distinctOn }) => distinctOn)
}

/** Takes the order from a query, but for the choice of rows that a `distinctOn()` makes by it. */
export function takeOrder(sql: Sql): Statement[] {
  const order = takeStatements(sql, ({ grouping }) => grouping === 'order')
  const distinctOn = distinctOnOf(sql)
  if (distinctOn && order.length > 0) {
    for (const value of distinctOn.value as string[]) sql.orderBy(value)
    sql._statements.push(...order)
  }
  return order
}

function unquoted(name: string | undefined): string | undefined {
  return name?.replace(/^["`[]|["`\]]$/g, '')
}

/** The last part of a name, as knex's mappers write it. */
export function sqlName(knex: Knex, name: string): string {
  return unquoted(knex.raw('??', [name.split('.').at(-1)]).toSQL().sql)!
}

/** What the statements select. None if they leave that to the default. */
export function itemsOf(sql: Sql, statements: Statement[] = sql._statements): Item[] {
  const columns = statements.filter(
    ({ grouping, value, distinctOn }) =>
      grouping === 'columns' && !distinctOn && [value ?? []].flat().length > 0,
  )
  if (columns.length === 0) return []
  const { sql: text, bindings } = withOnly(sql, columns).toSQL()
  const list = text.replace(/^.*?select\s+(?:distinct\s+)?/is, '')
  return splitList({ sql: list, bindings }).map(({ sql: part, bindings }) => {
    const [, expression = part, alias] = ALIASED.exec(part) ?? LABELLED.exec(part) ?? []
    return itemOf({ sql: expression, bindings }, unquoted(alias))
  })
}

function itemOf(expression: Fragment, alias?: string): Item {
  const [, table, column] = COLUMN.exec(expression.sql) ?? []
  return {
    expression,
    alias,
    table: unquoted(table),
    column: /^(null|true|false)$/i.test(column ?? '') ? undefined : unquoted(column),
  }
}

/** Splits SQL at the commas outside all brackets and quotes. */
function splitList({ sql, bindings }: Fragment): Fragment[] {
  const parts = ['']
  let depth = 0
  for (const [token] of sql.matchAll(/'[^']*'|"[^"]*"|`[^`]*`|[^'"`()[\],]+|./gs)) {
    if (token === '(' || token === '[') depth++
    if (token === ')' || token === ']') depth--
    if (token === ',' && depth === 0) parts.push('')
    else parts[parts.length - 1] += token
  }
  let used = 0
  return parts.map((part) => ({
    sql: part.trim(),
    bindings: bindings.slice(used, (used += part.split(/(?<!\\)\?/).length - 1)),
  }))
}

export function rawOf(knex: Knex, { expression }: Item): Raw {
  return knex.raw(`(${expression.sql})`, expression.bindings)
}

/** The columns or aliases that SQL reads, with keywords among them. */
export function namesIn(text: string): { name: string; isQualified: boolean }[] {
  return [...text.replace(/'[^']*'/g, "''").matchAll(MENTION)]
    .filter(([, before = '.', , after]) => before === '.' && !after)
    .map(([, before, name]) => ({ name: unquoted(name)!, isQualified: before === '.' }))
}

export function withoutSubqueries(text: string): string {
  return without(/^\(\s*select/i, text)
}

/** A query with the same settings, and only these statements. */
export function withOnly(sql: Sql, statements: Statement[]): Sql {
  const copy = sql.clone()
  copy._statements = statements
  copy._single = {}
  return copy
}

export function selectionOf(sql: Sql): Selection {
  const columns = sql._statements.filter(({ grouping }) => grouping === 'columns')
  const text = withOnly(sql, columns).toSQL().sql
  // The aggregates of a subquery concern one row each.
  const own = withoutSubqueries(text.replace(/'[^']*'|"[^"]*"|`[^`]*`/g, ''))
  return {
    text,
    isDistinct: /\bdistinct\b/i.test(without(/^\(/, own)),
    isDistinctOn: /\bdistinct\s+on\b/i.test(own),
    hasAggregate: hasAggregate(own),
    hasWindow: /\bover\s*\(/i.test(own),
  }
}

/** With several arguments, SQLite's `min` and `max` compare those, and not rows. */
function hasAggregate(text: string): boolean {
  return [...text.matchAll(AGGREGATE)].some(({ 0: call, 1: name, index }) => {
    const rest = without(/^\(/, text.slice(index + call.length)).replaceAll('()', '')
    return !/^(min|max)$/i.test(name!) || /^[^,]*\)/.test(rest)
  })
}

/** One entry of an `order by`. */
export interface Term extends Item {
  /** What follows the expression, such as ` desc nulls last`. */
  direction: string
  isRaw: boolean
}

export function termsOf(sql: Sql, order: Statement[]): Term[] {
  return order.flatMap((statement) => {
    const { sql: text, bindings } = withOnly(sql, [statement]).toSQL()
    return splitList({ sql: text.replace(/^.*?order by /s, ''), bindings }).map((part) => ({
      ...itemOf({ ...part, sql: part.sql.replace(DIRECTION, '') }),
      direction: DIRECTION.exec(part.sql)![0],
      isRaw: statement.type === 'orderByRaw',
    }))
  })
}

/** SQL without those parts in parentheses that begin like `opening`. */
function without(opening: RegExp, text: string): string {
  let kept = ''
  let depth = 0
  for (const token of text.split(/(\(\s*select\b|[()])/i)) {
    if (depth === 0 && !opening.test(token)) kept += token
    else if (token.startsWith('(')) depth++
    else if (token === ')' && --depth === 0) kept += '()'
  }
  return kept
}
