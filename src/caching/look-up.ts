import type { BatchRequest } from '../batching/batch.js'
import { advance, loadPaths } from '../batching/paths.js'
import type { CoreRegistry } from '../batching/registry.js'
import { fieldsOf } from '../fields/fields.js'
import type { CacheItem, CallKeys, Keyed } from './call-keys.js'
import { Unkeyable } from './key-text.js'
import type { Stored, StoreSession } from './store.js'

/** After this many calls at one site with locals of their own, a call looks up its own list alone. */
const MAX_VARIANTS = 5

/** Work that yields whatever it has to wait for. */
export type Waiting<T> = Generator<Promise<void>, T, void>

export interface Found extends Keyed {
  readonly hit: Stored | undefined
}

/** The calls of one render that differ in their lists alone, as those in a loop do. */
export class Variant {
  /** The collections of which only a slice was looked up so far. */
  readonly sliced = new Set<object>()
  readonly #found = new Map<unknown, Found>()
  #spared: Set<object> | undefined

  note(found: Found): void {
    this.#found.set(found.contents.roots[0], found)
    this.#spared = undefined
  }

  has(record: object): boolean {
    return this.#found.has(record)
  }

  /** Whether the record belongs to hits alone, so that no batch of a miss needs it. */
  spares(record: object): boolean {
    if (!this.#spared) {
      const all = [...this.#found.values()]
      const spared = new Set(all.flatMap(({ hit, contents }) => (hit ? contents.records : [])))
      for (const { hit, contents } of all) if (!hit) contents.records.forEach(spared.delete, spared)
      this.#spared = spared
    }
    return this.#spared.has(record)
  }
}

/** Finds the cached partials of one render, for many lists at a time as a prelude method loads. */
export class LookUp {
  readonly #registry: CoreRegistry
  readonly #session: StoreSession
  readonly #sites = new Map<string, Map<string, Variant>>()

  constructor(registry: CoreRegistry, session: StoreSession) {
    this.#registry = registry
    this.#session = session
  }

  /** `holds` says whether an entry is true of this caller and of today's templates. */
  *find(
    keys: CallKeys,
    request: BatchRequest,
    holds: (stored: Stored) => boolean,
  ): Waiting<{ variant: Variant; found: Found[] }> {
    const { items, site } = keys.call
    const variants = this.#sites.get(site) ?? new Map<string, Variant>()
    const isShared = variants.has(keys.common) || variants.size < MAX_VARIANTS
    const variant = variants.get(keys.common) ?? new Variant()
    this.#sites.set(site, variants.set(keys.common, variant))

    yield* this.#loadBy(keys, items, request)
    const own = items.map((item) => keys.of(item))
    const isUnknown = ({ key }: Keyed): boolean => key !== undefined && !this.#session.hasAsked(key)
    let others: Keyed[] = []
    if (own.some(isUnknown)) {
      const peers = isShared ? this.#peersOf(own, variant) : []
      yield* this.#loadBy(keys, peers, request)
      others = peers.flatMap((peer) => keyedIfPossible(keys, peer))
      const unknown = new Set([...own, ...others].filter(isUnknown).map(({ key }) => key!))
      const answer = this.#session.read([...unknown])
      if (answer) yield answer
    }

    const now = Date.now()
    const judge = ({ item, key, contents }: Keyed): Found => {
      const stored = key === undefined ? undefined : this.#session.get(key)
      const hit = stored && stored.expires > now && holds(stored) ? stored : undefined
      return { item, key, contents, hit }
    }
    // A peer is looked up under each partial that may turn out to be its own.
    for (const peer of others.map(judge)) {
      if (peer.hit || !variant.has(peer.item.value as object)) variant.note(peer)
    }
    const found = own.map(judge)
    for (const one of found) variant.note(one)
    return { variant, found }
  }

  *#loadBy(keys: CallKeys, items: readonly CacheItem[], request: BatchRequest): Waiting<void> {
    const { by, isMixed } = keys.call
    if (by.length === 0) return
    const roots = items.flatMap((item) => keys.rootsOf(item))
    const waiting = by
      .filter(({ names }) => !isMixed || roots.some((root) => fieldsOf(root)!.has(names[0]!)))
      .filter((path) => advance(this.#registry, roots, path, request).size > 0)
    if (waiting.length > 0) yield loadPaths(this.#registry, roots, waiting, request)
  }

  /** The records that would load together with these, as items of the same partials. */
  #peersOf(own: Keyed[], { sliced }: Variant): CacheItem[] {
    const { collections, entries } = this.#registry
    const listed = new Set(own.map(({ contents }) => contents.roots[0]))
    const samples = new Map<string, CacheItem>()
    const peers = new Set<object>()
    const kinds = new Set<unknown>()
    const lists = new Set<object>()
    for (const { item, contents } of own) {
      const [record] = contents.roots
      if (!record) continue
      samples.set(item.partial, item)
      kinds.add(record.constructor)
      const entry = entries.of(record)
      const list = entry.slice ?? collections.homeOf(entry)
      if (lists.has(list)) continue
      lists.add(list)
      for (const members of collections.peersOf(entry, sliced)) {
        for (const { object } of members) if (!listed.has(object)) peers.add(object)
      }
    }
    return [...peers]
      .filter((value) => kinds.has(value.constructor))
      .flatMap((value) => [...samples.values()].map(({ partial, as }) => ({ value, partial, as })))
  }
}

/** A peer may never be rendered, so nothing about it is an error yet. */
function keyedIfPossible(keys: CallKeys, peer: CacheItem): Keyed[] {
  try {
    return [keys.of(peer)]
  } catch (error) {
    if (error instanceof Unkeyable) return []
    throw error
  }
}
