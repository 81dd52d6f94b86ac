import { PreludeError } from '../../core/errors.js'
import { arrayOf } from '../../core/values.js'
import { aliased, exactly } from '../sql/dialect.js'
import type { Query, Raw, Row, Sql } from '../internals.js'
import type { Link } from './links.js'
import type { Chunk, Parent } from './parents.js'
import { cannotBatch, hasRange, separateParents, type Draft } from './per-parent.js'
import { runQuery } from './execute.js'

/** What a loader makes of the rows of a link. */
export interface Plan {
  modify?: (query: Query) => void
  /** The SQL to run instead of the draft. Columns named `prelude…` become a row's facts. */
  reshape?: (draft: Draft) => Sql
  /** Whether a row becomes a model, or only carries facts. */
  isChild?: (facts: Row, parent: Parent) => boolean
}

/** Finds items in a list, or gives -1. It needs a Map only once an item is not where expected. */
export function finderOf(list: object[]): (item: object, expected?: number) => number {
  let indexes: Map<object, number> | undefined
  return (item, expected = -1) => {
    if (list[expected] === item) return expected
    indexes ??= new Map(list.map((other, index) => [other, index]))
    return indexes.get(item) ?? -1
  }
}

/** Runs the query for one chunk, and gives each parent its rows. */
export async function fetchChunk(
  link: Link,
  chunk: Chunk,
  query: Query,
  plan: Plan,
  factsOf: Map<object, Row>,
): Promise<void> {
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
    const helpers = columns.filter(isHelperColumn).reverse()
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
        parent = link.match(
          chunk,
          keyNames.map((name) => row[name]),
        )
        facts = takeColumns(row, helpers)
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
    if (built.has((operation) => operation.constructor.name === 'JoinEagerOperation')) {
      throw cannotBatch('withGraphJoined()', 'Use withGraphFetched() or joinRelated()')
    }
    const keys = link.restrict(sql, built, chunk)
    return () => execute(sql, built, keys)
  })

  // Hooks may have filtered, reordered or replaced the rows.
  if (!Array.isArray(result)) throw replacedRows(link)
  const find = finderOf(found)
  for (const [index, child] of (result as object[]).entries()) {
    let parent = owners[find(child, index)]
    if (!parent) {
      const key = plan.isChild ? undefined : link.keyOfChild?.(child)
      if (!key || key.includes(undefined)) throw replacedRows(link)
      parent = link.match(chunk, key)
    }
    if (parent.children) parent.children.push(child)
    else parent.children = arrayOf(child)
  }
}

function replacedRows({ model }: Link): PreludeError {
  return new PreludeError(
    `A hook of ${model.name} replaced the rows, so their parents are unknown. ` +
      'Have it change, filter or reorder the models that it is given.',
  )
}

/** Drivers round such a key when they read it as a number, so it is read as text. */
function isBeyondNumbers(part: unknown): boolean {
  if (typeof part !== 'string' && typeof part !== 'bigint') return false
  return /^-?\d{16,20}$/.test(String(part)) && !Number.isSafeInteger(Number(part))
}

function isHelperColumn(name: string): boolean {
  return /^prelude(?:key|order|sort|mark|rank|tie|total|low|high|value|owner|target)\d*$/.test(name)
}

function takeColumns(row: Row, names: string[]): Row {
  const taken: Row = {}
  for (const name of names) {
    taken[name] = row[name]
    Reflect.deleteProperty(row, name)
  }
  return taken
}
