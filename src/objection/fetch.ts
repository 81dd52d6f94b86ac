import { PreludeError } from '../core/errors.js'
import type { BatchTools } from '../core/fields.js'
import { Failure } from '../core/results.js'
import { narrow } from './clauses.js'
import { aliased, dialectOf, exactly } from './dialect.js'
import type { Query, Raw, Row, Sql } from './internals.js'
import type { Link } from './links.js'
import { unknownName } from './mappings.js'
import { identify, intoChunks, type Chunk, type Parent } from './parents.js'
import { cannotBatch, hasRange, separateParents, type Draft } from './per-parent.js'

/** Bindings that are left free for the SQL around a query. */
const RESERVE = 200

/** What a loader makes of the rows of a link. */
export interface Plan {
  modify?: (query: Query) => void
  /** The SQL to run instead of the draft. Columns named `prelude…` become a row's facts. */
  reshape?: (draft: Draft) => Sql
  /** Whether a row becomes a model, or only carries facts. */
  isChild?: (facts: Row) => boolean
}

export interface Fetched {
  /** `undefined` for a record whose key is NULL. Throws for one whose key cannot be read. */
  parentOf(record: object, index?: number): Parent | undefined
  factsOf: Map<object, Row>
  /** The query ended in `first()`. */
  isSingle: boolean
}

/**
 * Runs one Objection query for all records, so that the model's hooks and mappers apply as ever,
 * and deals its rows out by key.
 */
export async function fetch(
  link: Link,
  records: object[],
  batch: BatchTools,
  plan: Plan,
): Promise<Fetched> {
  const { parents, byIndex } = groupByKey(link, records)
  let indexes: Map<object, number> | undefined
  const fetched: Fetched = {
    parentOf(record, index = -1) {
      const parent =
        byIndex[records[index] === record ? index : (indexes ??= indexesOf(records)).get(record)!]
      if (parent instanceof Failure) throw parent.error
      return parent
    },
    factsOf: new Map(),
    isSingle: link.isOneToOne,
  }

  try {
    let target: Chunk
    let keys: Raw[] = []
    const base = link.createQuery(batch)
    base.onBuildKnex((sql, built) => void (keys = link.restrict(sql, built, target)))
    narrow(base)
    if (plan.modify) narrow(base, plan.modify)
    base.onBuild((built) => {
      if (!built.has('first')) return
      fetched.isSingle = true
      built.clear('first').limit(1)
    })
    fetched.isSingle ||= base.has('first')

    const aimed = (query: Query, chunk: Chunk): Query => {
      link.aim(query, (target = chunk).parents)
      return query
    }
    const chunks = planChunks(link, parents, base, (chunk) => aimed(base.clone(), chunk))
    for (const chunk of chunks) {
      if (chunk !== chunks[0]) batch.signal.throwIfAborted()
      const query = aimed(chunk === chunks.at(-1) ? base : base.clone(), chunk)
      await fetchChunk(link, chunk, query, () => keys, plan, fetched.factsOf)
    }
  } catch (error) {
    if (!(error instanceof link.model.ModifierNotFoundError)) throw error
    throw unknownName(link.model, 'modifier', error.modifierName, link.model.getModifiers())
  }
  return fetched
}

function indexesOf(list: object[]): Map<object, number> {
  return new Map(list.map((item, index) => [item, index]))
}

function groupByKey(
  link: Link,
  records: object[],
): { parents: Map<unknown, Parent>; byIndex: (Parent | Failure | undefined)[] } {
  const parents = new Map<unknown, Parent>()
  const byIndex = records.map((record) => {
    try {
      const key = link.keyOf(record)
      if (!key) return undefined
      const id = identify(key)
      const parent = parents.get(id)
      if (!parent) {
        const created: Parent = { key, records: [record], children: undefined, facts: undefined }
        parents.set(id, created)
        return created
      }
      // '1' finds a row in a column of any type, and 1 does not.
      if (typeof key[0] === 'string') parent.key = key
      parent.records.push(record)
      return parent
    } catch (error) {
      return new Failure(error)
    }
  })
  return { parents, byIndex }
}

function planChunks(
  link: Link,
  parents: Map<unknown, Parent>,
  base: Query,
  queryFor: (chunk: Chunk) => Query,
): Chunk[] {
  const [first] = parents
  if (!first) return []
  const dialect = dialectOf(base.knex())
  const limits = {
    bindings: dialect.bindings - RESERVE,
    parents: first[1].key.length > 1 && link.bindingsOf([0]) === 1 ? dialect.tuples : Infinity,
  }
  const chunks = intoChunks(parents, limits, link.bindingsOf)
  if (chunks[0]!.bindings < dialect.bindings / 8) return chunks

  // Building a sample costs time, so the modifier's own bindings are counted only where they matter.
  const [sample] = intoChunks(new Map([first]), limits, link.bindingsOf)
  const own = queryFor(sample!).toKnexQuery().toSQL().bindings.length
  return intoChunks(parents, { ...limits, bindings: limits.bindings - own }, link.bindingsOf)
}

async function fetchChunk(
  link: Link,
  chunk: Chunk,
  query: Query,
  keysOf: () => Raw[],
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
    const helpers = keyOfChild
      ? []
      : Object.keys(rows[0] ?? {})
          .filter(isHelperColumn)
          .reverse()
    const model = built.resultModelClass()
    const options = { knex }
    const children: object[] = []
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
        if (plan.isChild?.(facts) === false) continue
      }
      const child = model.fromDatabaseJson(row, options)
      found.push(child)
      owners.push(parent ?? link.match(chunk, keyOfChild!(child)))
      if (plan.isChild) factsOf.set(child, facts!)
      children.push(child)
    }
    return children
  }

  // Objection awaits the knex query when it is complete: with scopes, table and default selection.
  // That is the one moment at which it can be reshaped, and its rows seen before any hook.
  const result = await query.onBuildKnex((sql, built) => {
    if (built.has('range'))
      throw cannotBatch('page() or range()', 'Use limit() and offset(), or paginated()')
    if (built.has((operation) => operation.constructor.name === 'JoinEagerOperation')) {
      throw cannotBatch('withGraphJoined()', 'Use withGraphFetched() or joinRelated()')
    }
    const keys = keysOf()
    sql.then = (resolve, reject) => {
      Reflect.deleteProperty(sql, 'then')
      return (execute(sql, built, keys) as Promise<Row[]>).then(resolve, reject)
    }
  })

  // Hooks may have filtered, reordered or replaced the rows.
  if (!Array.isArray(result)) throw replacedRows(link)
  let indexes: Map<object, number> | undefined
  for (const [index, child] of (result as object[]).entries()) {
    let parent =
      owners[found[index] === child ? index : ((indexes ??= indexesOf(found)).get(child) ?? -1)]
    if (!parent) {
      const key = plan.isChild ? undefined : link.keyOfChild?.(child)
      if (!key || key.includes(undefined)) throw replacedRows(link)
      parent = link.match(chunk, key)
    }
    // An empty array would reserve room for 17.
    if (parent.children) parent.children.push(child)
    else parent.children = [child]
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
  return /^prelude(?:key|order|sort|mark|rank|total|low|high|value|owner|target)\d*$/.test(name)
}

function takeColumns(row: Row, names: string[]): Row {
  const taken: Row = {}
  for (const name of names) {
    taken[name] = row[name]
    Reflect.deleteProperty(row, name)
  }
  return taken
}
