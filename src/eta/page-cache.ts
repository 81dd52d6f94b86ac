import type { Path } from '../batching/paths.js'
import type { CacheStore } from '../batching/settings.js'
import { problemWithRecords } from '../caching/audience.js'
import { CallKeys } from '../caching/call-keys.js'
import { Dependencies } from '../caching/dependencies.js'
import { Unkeyable } from '../caching/spelled.js'
import { LookUp, type Found, type Waiting } from '../caching/look-up.js'
import { StoreSession } from '../caching/store.js'
import { Unchanged } from '../caching/unchanged.js'
import type { CacheReport } from '../diagnostics/report.js'
import { realOf, type Replay } from '../replay/contract.js'
import { CachedPartial, nameOfBlock, type CachedList } from './cached-partial.js'
import { areCurrent, idOf } from './template-ids.js'
import type { Template, Templates } from './templates.js'

/** A call of `renderCollection` with `cache`. Its values are those of the current run. */
export interface CachedCall {
  readonly rows: readonly { value: unknown; partial: string; as: string }[]
  /** The text of the function that chose the partials, if one did. */
  readonly chooser: string | undefined
  readonly layout: string | undefined
  readonly locals: object
  readonly by: readonly Path[]
  readonly ttl: number
  /** What the caller has, and the partials do not get. */
  readonly data: unknown
  readonly blocks: object | undefined
  /** The cached partial that it is made in. */
  readonly outer: CachedPartial | undefined
  find(name: string): Template
}

interface Plan {
  readonly list: CachedList
  /** `partial` is there for those that have to be rendered. */
  readonly rows: { found: Found; partial: CachedPartial | undefined }[]
}

/** One call, from run to run. */
interface Memo {
  call: CachedCall
  planning?: Waiting<Plan>
}

function newMemo(): Partial<Memo> {
  return {}
}

/** The cached collections of one render. */
export class PageCache {
  readonly #replay: Replay
  readonly #templates: Templates
  readonly #session: StoreSession
  readonly #lookUp: LookUp
  #html: string[] = []

  constructor(replay: Replay, templates: Templates, store: CacheStore) {
    this.#replay = replay
    this.#templates = templates
    this.#session = new StoreSession(store)
    this.#lookUp = new LookUp(replay.registry, this.#session)
  }

  /** The HTML of each row. Hits and misses are settled in one step, so that all runs agree on them. */
  render(call: CachedCall, draw: (index: number, partial: CachedPartial) => string): string[] {
    const replay = this.#replay
    const memo = Object.assign(replay.step(newMemo, 'cache', call.rows.length), { call })
    const plan = replay.step(this.#advance, memo, undefined)
    const html = plan.rows.map(({ found, partial }, i) =>
      partial ? `${draw(i, partial)}` : found.hit!.html,
    )
    this.#html = html
    replay.step(this.#keep, plan, undefined)
    return html
  }

  /** Call when this partial's code starts or goes on. A miss leaves it in force for its batches. */
  spareFor(partial: CachedPartial | undefined): void {
    if (!this.#replay.stop) this.#replay.registry.collections.spare(partial?.list.spares)
  }

  /** Call once the page is complete. */
  save(): void {
    void this.#session.flush()
  }

  /** A miss leaves this step open, and the next run takes it up where it waited. */
  readonly #advance = (memo: Memo): Plan => {
    const replay = this.#replay
    const next = replay.guard(() => {
      try {
        return (memo.planning ??= this.#plan(memo)).next()
      } catch (error) {
        if (!(error instanceof Unkeyable)) throw error
        return replay.helpers.misuse(
          'renderCollection',
          `cannot make a cache key of ${error.path.join('.')}: it is ${error.message}. ` +
            'Give the partial plain values, and its functions in "locals".',
        )
      }
    })
    return next.done ? next.value : replay.suspend('a cached collection', () => next.value)
  };

  *#plan(memo: Memo): Waiting<Plan> {
    const replay = this.#replay
    const { registry } = replay
    const { audience, verifyCache } = registry.settings
    const { rows, chooser, layout, locals, by, ttl, outer, find } = memo.call
    const callerHas = namesOfCaller(memo.call)
    const names = new Set([...rows.map(({ partial }) => partial), ...(layout ? [layout] : [])])
    const templates = new Map([...names].map((name) => [name, find(name)]))
    const ids = new Map([...templates].map(([name, template]) => [name, idOf(template)]))
    const known = new Map([...templates.values()].map((template) => [idOf(template), template]))
    const items = rows.map(({ value, partial, as }) => ({ value, partial: ids.get(partial)!, as }))
    const site = chooser ?? items[0]!.partial + items[0]!.as
    const isMixed = chooser !== undefined
    const call = { items, site, isMixed, layout: layout && ids.get(layout), locals, by, ttl }
    const keys = new CallKeys(call, registry, realOf)
    const keyedIn = replay.report.runs

    const { variant, found } = yield* this.#lookUp.find(
      keys,
      replay.request,
      ({ absent, inclusions }) =>
        !absent.some(callerHas) && areCurrent(inclusions, known, this.#templates),
    )
    let problem = problemWithRecords(audience, keys.locals.records)
    for (const { contents } of found) problem ??= problemWithRecords(audience, contents.records)
    if (problem) replay.helpers.misuse('renderCollection', problem)

    const given = new Set(keys.locals.records)
    const list: CachedList = {
      replay,
      caller: replay.template,
      callerHas,
      spares: (record) =>
        !verifyCache &&
        !given.has(record) &&
        (variant.spares(record) || !!outer?.list.spares(record)),
      locals: new Unchanged(
        () => keys.spellLocals(memo.call.locals, keys.locals).words,
        keys.locals.words,
        keyedIn,
      ),
      isDone: false,
    }
    const expires = Date.now() + ttl
    const planned = found.map((one, i) => {
      const { name } = templates.get(rows[i]!.partial)!
      this.#reportOf(name)[one.hit ? 'hits' : 'misses']++
      if (one.hit) outer?.dependencies.embed(one.hit)
      if (one.hit && !verifyCache) return { found: one, partial: undefined }
      const dependencies = new Dependencies(outer?.dependencies, expires)
      if (one.key === undefined) dependencies.spoil()
      const spell = (): unknown[] => keys.spell(memo.call.rows[i]!, one.contents).contents.words
      const record = new Unchanged(spell, one.contents.words, keyedIn)
      return { found: one, partial: new CachedPartial(list, dependencies, name, record) }
    })
    return { list, rows: planned }
  }

  readonly #keep = ({ list, rows }: Plan): void => {
    list.isDone = true
    const last = rows.findLast(({ partial }) => partial)?.partial
    if (!last) return
    list.locals.resume(this.#replay.report.runs)
    if (list.locals.isWritten) last.refuseWrite('its locals')
    rows.forEach(({ found: { key, hit }, partial }, i) => {
      const html = this.#html[i]!
      const stored = partial?.dependencies.toStored(html)
      if (hit && hit.html !== html) partial!.refuse(difference(hit.html, html))
      if (stored && !hit) this.#session.put(key!, stored)
    })
  }

  #reportOf(partial: string): CacheReport {
    const { template, report } = this.#replay
    return (
      report.caches?.find((one) => one.partial === partial && one.template === template) ??
      this.#replay.addCacheReport({ partial, template, hits: 0, misses: 0 })
    )
  }
}

function namesOfCaller({ data, blocks, outer }: CachedCall): (name: string) => boolean {
  const real = Object(realOf(data)) as object
  const names = new Set([
    'iteration',
    ...Object.getOwnPropertyNames(real),
    ...Object.keys(blocks ?? {}).map(nameOfBlock),
  ])
  return (name) => names.has(name) || (outer?.list.callerHas(name) ?? false)
}

function difference(cached: string, fresh: string): string {
  let at = 0
  while (cached[at] === fresh[at]) at++
  const around = (html: string): string => JSON.stringify(html.slice(Math.max(0, at - 30), at + 30))
  return (
    `no longer gives what was cached (verifyCache). At character ${at}, the cache has ` +
    `${around(cached)} and the partial gives ${around(fresh)}. ` +
    'Add what changed to "by", "locals" or "audience".'
  )
}
