// Reads what a query does from its SQL, where raw fragments show as well as knex's own clauses.

import type { Sql, Statement } from '../internals.js'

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
    aliases: [...text.matchAll(/ as\s+["`]?(\w+)/gi)].map(([, name]) => name!),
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
