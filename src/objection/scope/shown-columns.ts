// Which column an entry of a selection gives away, however it is spelled.

import type { Sql, Statement } from '../internals.js'
import { itemsOf, type Item } from '../sql/inspect.js'

const NAME = /(?:"[^"]+"|`[^`]+`|\[[^\]]+\]|[a-z_]\w*)/.source
const COLUMN = String.raw`(?:(?:${NAME}\.)*(${NAME})\.)?(${NAME})`
const PLAIN = new RegExp(`^${COLUMN}$`, 'i')
/** SQL lets an alias go without `as`. */
const BARE_ALIAS = new RegExp(
  String.raw`^(?!(?:not|distinct|binary|interval)\s)(?<head>${COLUMN}|'.*'|.*\))\s+(?!(?:end|isnull|notnull)$)(?<alias>${NAME})$`,
  'is',
)
/** What passes a column's values on: parentheses, a cast, and any aggregate but a count. */
const WRAPPERS = [
  /^(?:min|max|sum|total|avg|any_value|group_concat|\w+_agg|\w+agg|json_group_array)?\s*\(\s*(?:distinct\s+)?(.*?)\s*(?:,\s*'[^']*'\s*)?\)$/is,
  /^cast\s*\(\s*(.*)\s+as\s[\w\s(),]+\)$/is,
  /^(.*)::[\w\s(),]+$/s,
]

export function selectedItems(sql: Sql, statements?: Statement[]): Item[] {
  return itemsOf(sql, statements).map((item) => {
    const { head, alias } = (!item.alias && BARE_ALIAS.exec(item.expression.sql)?.groups) || {}
    return head ? { ...withExpression(item, head), alias: unquoted(alias) } : item
  })
}

/** The item as the plain column whose values it shows, if there is one. */
export function columnShown(item: Item): Item {
  if (item.column) return item
  const inner = WRAPPERS.map((pattern) => pattern.exec(item.expression.sql)?.[1]).find(Boolean)
  return inner ? columnShown(withExpression(item, inner)) : item
}

function withExpression(item: Item, sql: string): Item {
  const isConstant = /^(?:null|true|false|current_\w+|localtime\w*)$/i.test(sql)
  const [, table, column] = (!isConstant && PLAIN.exec(sql)) || []
  const expression = { ...item.expression, sql }
  return { ...item, expression, table: unquoted(table), column: unquoted(column) }
}

function unquoted(name: string | undefined): string | undefined {
  return name?.replace(/^["`[]|["`\]]$/g, '')
}
