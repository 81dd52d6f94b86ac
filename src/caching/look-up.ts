import type { BatchRequest } from '../batching/batch.js'
import { advance, loadPaths } from '../batching/paths.js'
import type { CoreRegistry } from '../batching/registry.js'
import { fieldsOf } from '../fields/fields.js'
import type { CacheItem, CallKeys, Keyed } from './call-keys.js'
import { Unkeyable } from './spelled.js'
import type { Conditions, Stored } from './entry-format.js'
import type { StoreSession } from './store.js'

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
  readonly #lists: Found[][] = []
  readonly #peers: Found[][] = []
  #spared: Set<object> | undefined

  note(list: Found[], peers: Found[]): void {
    this.#lists.push(list)
    this.#peers.push(peers)
    this.#spared = undefined
  }

  /** Whether the record belongs to hits alone, so that no batch of a miss needs it. */
  spares(record: object): boolean {
    if (!this.#spared) {
      // A peer was looked up under each partial that may turn out to be its own. One hit is enough.
      const peers = this.#peers.flat().sort((a, b) => Number(!!a.hit) - Number(!!b.hit))
      const latest = new Map<unknown, Found>()
      for (const one of peers.concat(this.#lists.flat())) latest.set(one.contents.roots[0], one)
      const spared = (this.#spared = new Set<object>())
      for (const { hit, contents } of latest.values()) {
        if (hit) contents.records.forEach(spared.add, spared)
      }
      for (const { hit, contents } of latest.values()) {
        if (!hit) contents.records.forEach(spared.delete, spared)
      }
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
    holds: (conditions: Conditions) => boolean,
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
    const verdicts = new Map<Conditions, boolean>()
    const isTrue = (conditions: Conditions): boolean =>
      verdicts.get(conditions) ?? verdicts.set(conditions, holds(conditions)).get(conditions)!
    const judge = ({ item, key, contents }: Keyed): Found => {
      const stored = key === undefined ? undefined : this.#session.get(key)
      const hit = stored && stored.expires > now && isTrue(stored.conditions) ? stored : undefined
      return { item, key, contents, hit }
    }
    const found = own.map(judge)
    variant.note(found, others.map(judge))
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
    const peers = new Set<object>()
    const lists = new Set<object>()
    for (const { contents } of own) {
      const entry = contents.roots[0] && entries.of(contents.roots[0])
      const list = entry && (entry.slice ?? collections.homeOf(entry))
      if (!list || lists.has(list)) continue
      lists.add(list)
      for (const members of collections.peersOf(entry, sliced)) {
        // The slice of a longer list is that list.
        if (members === entry.slice && own.length > 1) continue
        for (const { object } of members) peers.add(object)
      }
    }
    if (peers.size === 0) return []
    for (const { contents } of own) peers.delete(contents.roots[0]!)
    const kinds = new Set(own.map(({ contents }) => contents.roots[0]?.constructor))
    const samples = new Map(own.map(({ item }) => [item.partial, item]))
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
