import { PreludeError } from '../../diagnostics/errors.js'
import type { BatchTools } from '../../fields/fields.js'
import { valueKey } from '../../fields/keys.js'
import { Failure } from '../../batching/results.js'
import type { Query, Row } from '../internals.js'
import { unknownName } from '../models/mappings.js'
import { apart } from '../scope/conditions.js'
import { noteExecuted } from '../scope/pending-checks.js'
import { dialectOf } from '../sql/dialect.js'
import { unfitKeys } from '../sql/unfit-values.js'
import { dealOut, finderOf } from './deal.js'
import type { Link } from './links.js'
import { answerFor, type AskOwner, type OpenQuery } from './open-relation.js'
import { identify, intoChunks, Parent, type Chunk } from './parents.js'
import { readRows, type Plan } from './rows.js'
import { isOnlySql } from './stock.js'

/** Bindings that are left free for the SQL around a query. */
const RESERVE = 200

export interface Fetched {
  /** `undefined` for a record whose key is NULL. Throws for one whose key cannot be read. */
  parentOf(record: object, index?: number): Parent | undefined
  factsOf: Map<object, Row>
  /** The query ended in `first()`. */
  isSingle: boolean
}

type Found = Parent | Failure | undefined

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
  let byIndex: Found[] = []
  const find = finderOf(records)
  const fetched: Fetched = {
    parentOf(record, index) {
      const parent = byIndex[find(record, index)]
      if (parent instanceof Failure) throw parent.error
      return parent
    },
    factsOf: new Map(),
    isSingle: link.isOneToOne,
  }

  function open(ask: AskOwner): OpenQuery {
    const opened = link.createQuery(batch, ask)
    const { query } = opened
    if (plan.modify) {
      apart(answerFor(query, ask), () => plan.modify!(query))
      Reflect.deleteProperty(query, 'for')
    }
    query.onBuild((built) => {
      if (!built.has('first')) return
      fetched.isSingle = true
      built.clear('first').limit(1)
    })
    fetched.isSingle ||= query.has('first')
    return opened
  }

  async function fetchGroup(group: object[], ask: AskOwner): Promise<Found[]> {
    const { parents, found } = groupByKey(link, group)
    const { query: base, aim } = open(ask)
    const aimed = (query: Query, chunk: Chunk): Query => {
      aim?.(query, () => group.filter((_, i) => (found[i] as Parent | undefined)?.chunk === chunk))
      return query
    }
    const chunks = planChunks(link, parents, base, (chunk) => aimed(base.clone(), chunk))
    try {
      for (const chunk of chunks) {
        if (chunk !== chunks[0]) batch.signal.throwIfAborted()
        const query = aimed(chunk === chunks.at(-1) ? base : base.clone(), chunk)
        dealOut(link, chunk, await readRows(link, chunk, query, plan, fetched.factsOf))
      }
      return found
    } catch (error) {
      // A key that its column cannot hold fails only its own records, unless the error has aborted
      // a transaction, in which no other query can run.
      const unfit = unfitKeys(
        error,
        Array.from(parents.values(), ({ key }) => key),
      )
      if (unfit.size === 0 || 'isTransaction' in base.knex()) throw error
      batch.signal.throwIfAborted()
      const isUnfit = found.map((parent) => parent instanceof Parent && unfit.has(parent.key))
      const others = await fetchGroup(
        group.filter((_, i) => !isUnfit[i]),
        ask,
      )
      let next = 0
      return isUnfit.map((is) => (is ? new Failure(error) : others[next++]))
    }
  }

  let isByOwner = false
  function askAll(): object {
    if (records.length === 1) return records[0]!
    isByOwner = true
    throw new PreludeError('This query is for many records. It will be made again for each.')
  }

  try {
    byIndex = await fetchGroup(records, askAll).catch((error: unknown) => {
      if (isByOwner) return []
      throw error
    })
    for (const group of isByOwner ? groupByQuery(records, open) : []) {
      batch.signal.throwIfAborted()
      const found = await fetchGroup(group, () => group[0]!)
      group.forEach((record, i) => void (byIndex[find(record)] = found[i]))
    }
  } catch (error) {
    if (!(error instanceof link.model.ModifierNotFoundError)) throw error
    throw unknownName(link.model, 'modifier', error.modifierName, link.model.getModifiers())
  }
  return fetched
}

/** Where a modifier reads its owner, records share a query only if it is the same SQL and no more. */
function groupByQuery(records: object[], open: (ask: AskOwner) => OpenQuery): object[][] {
  const groups = new Map<unknown, object[]>()
  for (const record of records) {
    let key: unknown = record
    try {
      const { query, aim } = open(() => record)
      let built = query
      aim?.(query, () => [record])
      query.onBuildKnex((_, copy) => void (built = copy))
      const { sql, bindings } = query.toKnexQuery().toSQL()
      if (isOnlySql(built)) key = valueKey([sql, bindings])
    } catch {
      // Its own query will meet the same error, or will not run for want of a key.
    }
    if (!groups.has(key)) groups.set(key, [])
    groups.get(key)!.push(record)
  }
  return [...groups.values()]
}

function groupByKey(
  link: Link,
  records: object[],
): { parents: Map<unknown, Parent>; found: Found[] } {
  const parents = new Map<unknown, Parent>()
  const found = records.map((record) => {
    try {
      const key = link.keyOf(record)
      if (!key) return undefined
      const id = identify(key)
      const parent = parents.get(id)
      if (!parent) {
        const created = new Parent(key)
        parents.set(id, created)
        return created
      }
      // '1' finds a row in a column of any type, and 1 does not.
      if (typeof key[0] === 'string') parent.key = key
      return parent
    } catch (error) {
      return new Failure(error)
    }
  })
  return { parents, found }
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
  // Building a sample costs time, so the query's own bindings are counted only beside many keys.
  if (chunks[0]!.bindings <= RESERVE) return chunks
  const own = bindingsIn(queryFor(chunks[0]!))
  if (chunks.every(({ bindings }) => bindings + own <= limits.bindings)) return chunks
  return intoChunks(parents, { ...limits, bindings: limits.bindings - own }, link.bindingsOf)
}

function bindingsIn(sample: Query): number {
  try {
    return sample.onBuild(noteExecuted).toKnexQuery().toSQL().bindings.length
  } catch {
    // It may need its hooks to have run. If not, the query itself will meet the same error.
    return 0
  }
}
