import { basename, extname } from 'node:path'
import { parsePaths } from '../batching/paths.js'
import { problemWithOptions } from '../caching/audience.js'
import { describe } from '../diagnostics/errors.js'
import { aName, anObject, checkOptions, type Rule } from '../diagnostics/check-options.js'
import type { Replay } from '../replay/contract.js'
import type { CachedPartial } from './cached-partial.js'
import type { CachedCall } from './page-cache.js'

interface CacheOptions {
  by?: string | string[]
  ttl?: number
}

interface CollectionOptions {
  as?: string
  locals?: object
  spacer?: string
  empty?: string
  layout?: string
  cache?: boolean | CacheOptions
}

/** The template that calls `renderCollection`. */
export interface CollectionCaller {
  readonly data: object
  /** Renders a partial over data that nothing else holds. */
  include(name: string, data: object, within?: CachedPartial): string
  renderCached(
    call: Omit<CachedCall, 'data' | 'blocks' | 'outer' | 'find'>,
    draw: (index: number, within: CachedPartial) => string,
  ): string[]
}

const DEFAULT_TTL = 60_000

const rules: Record<string, Rule> = {
  as: aName,
  locals: anObject,
  spacer: aName,
  empty: aName,
  layout: aName,
  cache: ['true or { by, ttl }', (value) => typeof value === 'boolean' || anObject[1](value)],
}

const isPath = (value: unknown): boolean =>
  typeof value === 'string' && !value.split('.').includes('')

const cacheRules: Record<string, Rule> = {
  by: ["names or paths, such as ['author', 'comments.author']", (by) => [by].flat().every(isPath)],
  ttl: ['milliseconds above 0', (value) => Number.isFinite(value) && (value as number) > 0],
}

/** Made in a step, so that it lasts from run to run, and a finished partial can be skipped. */
function iteration(index: number, size: number): object {
  return { index, first: index === 0, last: index === size - 1, size }
}

/** `'/comments/_comment-row.eta'` gives `commentRow`. */
function localName(partial: string): string {
  return basename(partial, extname(partial))
    .replace(/^[@_]+/, '')
    .replace(/[-_. ]+(.)/g, (_, letter: string) => letter.toUpperCase())
}

function readOptions(
  replay: Replay,
  partial: unknown,
  options: unknown,
): Omit<CollectionOptions, 'cache'> & { cache?: CacheOptions | false } {
  if (typeof partial !== 'function' && !aName[1](partial)) {
    replay.helpers.misuse(
      'renderCollection',
      `needs a partial's name first, but got ${describe(partial)}. A function may give the name.`,
    )
  }
  if (options === undefined) return {}
  const caller = `renderCollection(${typeof partial === 'string' ? `'${partial}'` : ''})`
  const { cache, ...rest } = replay.guard(() =>
    checkOptions(caller, options as CollectionOptions, rules),
  )
  if (!cache) return { ...rest, cache }
  const problem = problemWithOptions(replay.registry.settings.audience)
  if (problem) replay.helpers.misuse('renderCollection', problem)
  const own = cache === true ? undefined : cache
  return { ...rest, cache: replay.guard(() => checkOptions(`${caller}, cache`, own, cacheRules)) }
}

export function renderCollection(
  replay: Replay,
  caller: CollectionCaller,
  [partial, records, options]: unknown[],
): string {
  const { as, locals, spacer, empty, layout, cache } = readOptions(replay, partial, options)
  const { copying, helpers } = replay
  // A loop caches one record at a time to print something beside it. That record is no slice,
  // nor does it become one where the cache is turned off.
  const entries = helpers.collect('renderCollection', records, cache === undefined ? 0 : 2)
  // As with Eta's own `include`, a partial gets a copy of the caller's data.
  const inherited = (): object => copying.inherit(caller.data, locals)
  if (entries.length === 0) return empty ? caller.include(empty, inherited()) : ''

  const localNames = new Map<string, string>()
  const rows = entries.map((value, index) => {
    const name: string = typeof partial === 'function' ? partial(value, index) : partial
    if (!aName[1](name)) {
      const problem = `needs a partial's name from its function, but got ${describe(name)}`
      helpers.misuse('renderCollection', `${problem} for the record at index ${index}.`)
    }
    if (!localNames.has(name)) localNames.set(name, as ?? localName(name))
    return { value, partial: name, as: localNames.get(name)! }
  })

  function draw(index: number, base: () => object, within?: CachedPartial): string {
    const { value, partial, as } = rows[index]!
    const position = !within && replay.toTemplate(replay.step(iteration, index, rows.length), true)
    const dataOf = (): Record<string, unknown> => {
      const own = base() as Record<string, unknown>
      if (position) own.iteration = position
      own[as] = value
      return own
    }
    const body = caller.include(partial, dataOf(), within)
    return layout ? caller.include(layout, Object.assign(dataOf(), { body }), within) : body
  }

  let cached: string[] | undefined
  if (cache) {
    const given = copying.inherit(locals, undefined)
    const chooser =
      typeof partial === 'function' ? Function.prototype.toString.call(partial) : undefined
    const { by = [], ttl = DEFAULT_TTL } = cache
    const base = (): object => copying.inherit(given, undefined)
    cached = caller.renderCached(
      { rows, chooser, layout, locals: given, by: parsePaths(by), ttl },
      (index, within) => draw(index, base, within),
    )
  }
  let html = ''
  for (let index = 0; index < rows.length; index++) {
    if (spacer && index > 0) html += caller.include(spacer, inherited())
    html += cached ? cached[index]! : draw(index, inherited)
  }
  return html
}
