import type { BatchTools } from '../../core/fields.js'
import { Failure } from '../../core/results.js'
import { narrow } from '../scope/conditions.js'
import { dialectOf } from '../sql/dialect.js'
import type { Query, Row } from '../internals.js'
import type { Link } from './links.js'
import { unknownName } from '../models/mappings.js'
import { identify, intoChunks, Parent, type Chunk } from './parents.js'
import { fetchChunk, finderOf, type Plan } from './rows.js'

/** Bindings that are left free for the SQL around a query. */
const RESERVE = 200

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

  try {
    const { query: base, aim } = link.createQuery(batch)
    narrow(base)
    if (plan.modify) narrow(base, plan.modify)
    base.onBuild((built) => {
      if (!built.has('first')) return
      fetched.isSingle = true
      built.clear('first').limit(1)
    })
    fetched.isSingle ||= base.has('first')

    const aimed = (query: Query, chunk: Chunk): Query => {
      const isOwner = (_: object, index: number): boolean =>
        (byIndex[index] as Parent | undefined)?.chunk === chunk
      aim?.(query, records.filter(isOwner))
      return query
    }
    const chunks = planChunks(link, parents, base, (chunk) => aimed(base.clone(), chunk))
    for (const chunk of chunks) {
      if (chunk !== chunks[0]) batch.signal.throwIfAborted()
      const query = aimed(chunk === chunks.at(-1) ? base : base.clone(), chunk)
      await fetchChunk(link, chunk, query, plan, fetched.factsOf)
    }
  } catch (error) {
    if (!(error instanceof link.model.ModifierNotFoundError)) throw error
    throw unknownName(link.model, 'modifier', error.modifierName, link.model.getModifiers())
  }
  return fetched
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
  // Building a sample costs time, so the modifier's own bindings are counted only where they matter.
  if (chunks[0]!.bindings < dialect.bindings / 8) return chunks
  const own = queryFor(chunks[0]!).toKnexQuery().toSQL().bindings.length
  if (chunks.every(({ bindings }) => bindings + own <= limits.bindings)) return chunks
  return intoChunks(parents, { ...limits, bindings: limits.bindings - own }, link.bindingsOf)
}
