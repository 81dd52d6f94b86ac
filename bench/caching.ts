import { randomUUID } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import KeyvRedis from '@keyv/redis'
import { Eta } from 'eta'
import type { Options, Report } from 'eta-prelude'
import Keyv from 'keyv'
import { MAX_POSTS, type Database } from './database.js'
import { helpers } from './helpers.js'
import type { Library } from './library.js'
import { prepare, time } from './measure.js'
import { createModels, type Row, type RowClass } from './models.js'
import { SCENARIOS } from './scenarios.js'
import { printTable } from './table.js'
import { BASELINE, createWays, PRELUDE, type Page, type Way } from './ways.js'

const COLD = 'cached, cold'
const WARM = 'cached, warm'
const TENTH = 'cached, one in ten changed'
const REDIS = 'cached, warm, Redis'
const BY_HAND = 'a cache by hand, warm'
const DISTINCT = 100_000
/** The bound of the default store. */
const MEGABYTES = 64

const folder = fileURLToPath(new URL('views', import.meta.url))

/** The latest report of the way with one post in ten changed. */
let lastTenth: Report | undefined

/** The helper page with `renderCollection`. A cached post has no index, so its id says if it is odd. */
function createEta(): Eta {
  const eta = new Eta({ views: folder, cache: true })
  const post = readFileSync(`${folder}/feed-post.eta`, 'utf8')
  const layout = "<% layout('/layout', { title: it.t('feed') }) %>"
  const options = '{ cache: { ttl: 3_600_000 }, locals: { t: it.t, url: it.url, cls: it.cls } }'
  eta.loadTemplate('@post', post.replace('odd } = it', '} = it, odd = post.id % 2 === 0'))
  eta.loadTemplate('@feed', `${layout}<%~ renderCollection('@post', it.posts, ${options}) %>`)
  eta.loadTemplate('@joined', `${layout}<%~ it.cards.join('') %>`)
  return eta
}

function createCachedWays(library: Library, { db }: Database, redis?: Keyv): Record<string, Way> {
  const eta = createEta()
  const lazy = createModels(db, { isRival: false })
  const rival = createModels(db, { isRival: true })
  const postsOf = async (page: Page, models = lazy): Promise<Row[]> =>
    ((await page.locals(models, (query) => query, models === lazy)) as { posts: Row[] }).posts
  let version = 0

  /** `change` may alter the posts, or give options, before each render. */
  function cached(options?: Options, change?: (posts: Row[]) => Options | undefined): Way {
    const views = library.createViews(eta, options)
    return async (page) => {
      const posts = await postsOf(page)
      return views.render('@feed', { ...helpers, posts }, change?.(posts))
    }
  }

  function changeTenth(posts: Row[]): Options {
    version++
    for (let i = 0; i < posts.length; i += 10) Object.assign(posts[i]!, { version })
    return { onReport: (report) => (lastTenth = report) }
  }

  // As Rails does it: the key is the id and a column, and only the misses are loaded.
  const cards = new Map<string, string>()
  const keyOf = (post: Row): string => `posts/${post.id}/${Reflect.get(post, 'title')}`
  async function byHand(page: Page): Promise<string> {
    const posts = await postsOf(page, rival)
    const misses = posts.filter((post) => !cards.has(keyOf(post)))
    if (misses.length > 0) await rival.Post.fetchGraph(misses, '[author, featuredComments.author]')
    for (const post of misses) cards.set(keyOf(post), eta.render('@post', { ...helpers, post }))
    return eta.render('@joined', { ...helpers, cards: posts.map((post) => cards.get(keyOf(post))) })
  }

  return {
    [COLD]: cached({}, () => ({ audience: String(version++) })),
    [WARM]: cached(),
    [TENTH]: cached({}, changeTenth),
    ...(redis && { [REDIS]: cached({ cacheStore: redis }) }),
    [BY_HAND]: byHand,
  }
}

/** How much of the heap the default store holds after many more records than fit. */
async function weighStore(library: Library, Post: RowClass): Promise<number> {
  const views = library.createViews(createEta())
  const heap = (): number => (gc!(), process.memoryUsage().heapUsed / 2 ** 20)
  const render = async (version: number): Promise<void> => {
    const posts = await Post.query().where('id', '<=', MAX_POSTS)
    for (const post of posts) Object.assign(post, { version })
    await views.render('@feed', { ...helpers, posts })
  }
  const before = heap()
  for (let version = 0; version < DISTINCT / MAX_POSTS; version++) await render(version)
  const held = heap() - before
  // The views must outlive the weighing.
  await views.renderString('')
  return held
}

/** Prints the cached helper page beside eager loading, from 100 posts on. Uses `REDIS_URL` if it is set. */
export async function measureCaching(
  library: Library,
  name: string,
  database: Database,
  only: string = '',
): Promise<void> {
  const titleOf = (scenario: string): string => `${name}, cached ${scenario}`
  const scenarios = SCENARIOS.filter(
    (scenario) =>
      scenario.isHeadline &&
      scenario.databases.includes(name) &&
      !scenario.name.includes(' 20 ') &&
      new RegExp(only).test(titleOf(scenario.name)),
  )
  if (scenarios.length === 0) return
  const { REDIS_URL } = process.env
  const namespace = `prelude-bench-${randomUUID()}`
  const redis = REDIS_URL ? new Keyv(new KeyvRedis(REDIS_URL), { namespace }) : undefined
  try {
    const own = createCachedWays(library, database, redis)
    const ways = { ...createWays(library, database.db), ...own }
    for (const base of scenarios) {
      const scenario = { ...base, ways: [PRELUDE, ...Object.keys(own)], isWeighed: false }
      const results = await time(database, await prepare(scenario, ways))
      printTable(titleOf(scenario.name), scenario, results, undefined)
      const of = (way: string): number => results.find((one) => one.way === way)!.milliseconds
      const batches = lastTenth!.batches.map((one) => `${one.model}.${one.name} ${one.records}`)
      console.log(
        `  Warm: ${(of(WARM) / of(BASELINE)).toFixed(2)} × eager loading. ` +
          `Cold: ${(of(COLD) / of(PRELUDE)).toFixed(2)} × uncached.\n` +
          `  Records in the batches, with one post in ten changed: ${batches.join(', ')}`,
      )
    }
  } finally {
    await redis?.clear()
    await redis?.disconnect()
  }
  const held = await weighStore(library, createModels(database.db, { isRival: false }).Post)
  console.log(
    `\nAfter ${DISTINCT.toLocaleString('en')} distinct records, the default store holds ` +
      `${held.toFixed(1)} MB of the heap. Its bound is ${MEGABYTES} MB.`,
  )
}
