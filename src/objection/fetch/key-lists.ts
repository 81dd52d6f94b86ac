import { addCondition } from '../scope/conditions.js'
import { aliased, column, joined } from '../sql/dialect.js'
import type { Query, Raw, Relation, Sql } from '../internals.js'
import type { Chunk } from './parents.js'

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i

/** Joins the owners' arrays of keys as if they were a join table. A parent's key is its index. */
export function joinKeyLists(
  sql: Sql,
  query: Query,
  relation: Relation,
  { parents }: Chunk,
): Raw[] {
  const knex = query.knex()
  const { dialect } = knex.client
  const target = relation.relatedProp.refs(query)[0]!.toKnexRaw(query)
  // PostgreSQL takes bindings in a list of values for text.
  const isText = dialect === 'postgresql'
  const pairs = parents.flatMap(({ key }, index) => key.map((value) => ({ index, value })))
  // PostgreSQL reads a uuid in either case, and prints it in lower case.
  const spellingsOf = (text: string): string[] =>
    UUID.test(text) ? [...new Set([text, text.toLowerCase()])] : [text]
  const listed = isText
    ? pairs.flatMap(({ index, value }) =>
        spellingsOf(String(value)).map((text) => ({ index, value: text })),
      )
    : pairs
  const rows = listed.map(({ index }) => `${index}, ?`)
  const values =
    isText || dialect === 'sqlite3'
      ? `values (${rows.join('), (')})`
      : `select ${rows.join(' union all select ')}`
  const head = joined(
    knex,
    ['preludeowner', 'preludetarget'].map((name) => aliased(knex, knex.raw('null'), name)),
  )
  const list = knex.raw(
    values,
    listed.map(({ value }) => value),
  )

  const keys = pairs.map(({ value }) => value)
  addCondition(sql, () => sql.whereIn(target, keys))
  sql.joinRaw(
    knex.raw(`join (select ? union all ?) as ?? on ?? = ${isText ? 'cast(? as text)' : '?'}`, [
      head,
      list,
      'preludepairs',
      'preludetarget',
      target,
    ]),
  )
  return [column(knex, 'preludeowner')]
}
