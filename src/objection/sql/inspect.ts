// Reads what a query does from its SQL, where raw fragments show as well as knex's own clauses.

import type { Knex, Raw, Sql, Statement } from '../internals.js'

const AGGREGATE =
  /\b(?:count|sum|total|avg|min|max|every|median|variance|group_concat|\w*agg|(?:bool|bit|var|percentile|jsonb?_group)_\w+|std\w*)\s*\(/i

export interface Selection {
  text: string
  aliases: string[]
  isDistinct: boolean
  isDistinctOn: boolean
  hasAggregate: boolean
  hasWindow: boolean
}

/** One entry of a selection. Its names are as the SQL spells them. */
export interface Item {
  /** Without the alias. */
  expression: { sql: string; bindings: unknown[] }
  alias: string | undefined
  /** If the expression is just a column, or `*`. */
  table: string | undefined
  column: string | undefined
}

const NAME = /(?:"[^"]+"|`[^`]+`|\[[^\]]+\]|[a-z_]\w*)/.source
const ALIASED = new RegExp(String.raw`^(.*\S)\s+as\s+(${NAME})$`, 'is')
const COLUMN = new RegExp(String.raw`^(?:(?:${NAME}\.)*(${NAME})\.)?(${NAME}|\*)$`, 'i')

/** Removes the statements that pass the test from a knex query, and returns them. */
export function takeStatements(sql: Sql, test: (statement: Statement) => boolean): Statement[] {
  const taken = sql._statements.filter(test)
  sql._statements = sql._statements.filter((statement) => !test(statement))
  return taken
}

export function takeOrder(sql: Sql): Statement[] {
  return takeStatements(sql, ({ grouping }) => grouping === 'order')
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
  const parts = ['']
  let depth = 0
  for (const [token] of list.matchAll(/'[^']*'|"[^"]*"|`[^`]*`|[^'"`(),]+|./gs)) {
    if (token === '(') depth++
    if (token === ')') depth--
    if (token === ',' && depth === 0) parts.push('')
    else parts[parts.length - 1] += token
  }
  const unused = [...bindings]
  return parts.map((part) => {
    const [, expression = part.trim(), alias] = ALIASED.exec(part.trim()) ?? []
    const [, table, column] = COLUMN.exec(expression) ?? []
    return {
      expression: {
        sql: expression,
        bindings: unused.splice(0, part.split(/(?<!\\)\?/).length - 1),
      },
      alias: unquoted(alias),
      table: unquoted(table),
      column: /^(null|true|false)$/i.test(column ?? '') ? undefined : unquoted(column),
    }
  })
}

export function rawOf(knex: Knex, { expression }: Item): Raw {
  return knex.raw(`(${expression.sql})`, expression.bindings)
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
  const own = without(/^\(\s*select/i, text.replace(/'[^']*'|"[^"]*"|`[^`]*`/g, ''))
  return {
    text,
    aliases: itemsOf(sql).flatMap(({ alias }) => alias ?? []),
    isDistinct: /\bdistinct\b/i.test(without(/^\(/, own)),
    isDistinctOn: /\bdistinct\s+on\b/i.test(own),
    hasAggregate: AGGREGATE.test(own),
    hasWindow: /\bover\s*\(/i.test(own),
  }
}

/** The `order by` clause of these statements, with a leading space, or nothing. */
export function orderOf(sql: Sql, order: Statement[]): { sql: string; bindings: unknown[] } {
  const compiled = withOnly(sql, order).toSQL()
  return { ...compiled, sql: compiled.sql.replace(/^.*?select \*/s, '') }
}

export function ordersByPosition(sql: Sql, order: Statement[]): boolean {
  const terms = without(/^\(/, orderOf(sql, order).sql)
  return /(?:\bby|,)\s*\d+\s*(?:asc|desc|nulls|,|$)/i.test(terms)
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
