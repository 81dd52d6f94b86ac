import { noteUse, type LoaderNeeds } from '../scope/effects.js'
import type { ReadRows } from './deal.js'
import { aliased, exactly } from '../sql/dialect.js'
import { isJoinedGraph, type Query, type Raw, type Row, type Sql } from '../internals.js'
import type { Link } from './links.js'
import type { Chunk, Parent } from './parents.js'
import { cannotBatch, hasRange, separateParents, type Draft } from './per-parent.js'
import { runQuery } from './execute.js'

/** What a loader makes of the rows of a link. */
export interface Plan {
  modify?: (query: Query) => void
  /** What the loader takes from the query beside its rows, for a scope to check. */
  use?: (query: Query, sql: Sql) => LoaderNeeds
  /** The SQL to run instead of the draft. Columns named `prelude…` become a row's facts. */
  reshape?: (draft: Draft) => Sql
  /** Whether a row becomes a model, or only carries facts. */
  isChild?: (facts: Row, parent: Parent) => boolean
}

/** Runs the query for one chunk, and notes the parent of each row before any hook sees it. */
export async function readRows(
  link: Link,
  chunk: Chunk,
  query: Query,
  plan: Plan,
  factsOf: Map<object, Row>,
): Promise<ReadRows> {
  const found: object[] = []
  const owners: Parent[] = []

  async function execute(sql: Sql, built: Query, keys: Raw[]): Promise<object[]> {
    const knex = built.knex()
    const keyNames = keys.map((_, i) => `preludekey${i}`)
    const draft = { knex, query: built, sql, keys, keyNames }
    separateParents(draft)
    const isHuge = chunk.parents.some(({ key }) => key.some(isBeyondNumbers))
    const isPlain = !plan.isChild && !hasRange(sql) && !isHuge && !built.hasSelects()
    const keyOfChild = isPlain ? link.keyOfChild : undefined
    if (!keyOfChild) {
      sql.select(
        ...keys.map((key, i) => aliased(knex, isHuge ? exactly(knex, key) : key, keyNames[i]!)),
      )
    }

    const rows = await (plan.reshape?.(draft) ?? sql)
    const columns = Object.keys(rows[0] ?? {})
    const helpers = helpersAmong(columns)
    // SQLite renames the second of two columns with one name, where its driver would prefer it.
    const twice = columns.find((name) => /:\d+$/.test(name))
    if (twice) {
      throw cannotBatch(`two columns named ${twice.split(':')[0]}`, 'Give one of them an alias')
    }
    const model = built.resultModelClass()
    const options = { knex }
    const start = found.length
    for (const row of rows) {
      let parent: Parent | undefined
      let facts: Row | undefined
      if (!keyOfChild) {
        facts = takeColumns(row, helpers)
        parent = link.match(
          chunk,
          keyNames.map((name) => facts![name]),
        )
        parent.facts ??= facts
        if (plan.isChild?.(facts, parent) === false) continue
      }
      const child = model.fromDatabaseJson(row, options)
      found.push(child)
      owners.push(parent ?? link.match(chunk, keyOfChild!(child)))
      if (plan.isChild) factsOf.set(child, facts!)
    }
    return found.slice(start)
  }

  const result = await runQuery(query, (sql, built) => {
    if (built.has('range')) {
      throw cannotBatch('page() or range()', 'Use limit() and offset(), or paginated()')
    }
    if (built.has(isJoinedGraph)) {
      throw cannotBatch('withGraphJoined()', 'Use withGraphFetched() or joinRelated()')
    }
    if (plan.use) noteUse(built, () => plan.use!(built, sql))
    const keys = link.restrict(sql, built, chunk)
    return () => execute(sql, built, keys)
  })

  return {
    result,
    read: found,
    parents: owners,
    keyOfChild: plan.isChild ? undefined : link.keyOfChild,
  }
}

/** Drivers round such a key when they read it as a number, so it is read as text. */
function isBeyondNumbers(part: unknown): boolean {
  if (typeof part !== 'string' && typeof part !== 'bigint') return false
  return /^-?\d{16,20}$/.test(String(part)) && !Number.isSafeInteger(Number(part))
}

const HELPER = /^prelude(?:key|order|sort|mark|rank|tie|total|low|high|value|owner|target)_?\d*$/

/**
 * The helper columns, last first, each with the name that it was given. A `wrapIdentifier` may have
 * made it upper case, or set its number apart.
 */
function helpersAmong(columns: string[]): [column: string, name: string][] {
  return columns
    .filter((name) => HELPER.test(name === name.toUpperCase() ? name.toLowerCase() : name))
    .map((name): [string, string] => [name, name.toLowerCase().replace('_', '')])
    .reverse()
}

function takeColumns(row: Row, helpers: [string, string][]): Row {
  const taken: Row = {}
  for (const [column, name] of helpers) {
    taken[name] = row[column]
    Reflect.deleteProperty(row, column)
  }
  return taken
}
