import { createViews } from 'eta-prelude'
import { onTestFinished, vi } from 'vitest'
import { blogModels, createBlog } from './blog.js'
import { openDatabase } from './databases.js'
import { etaWith } from './views.js'

/** A store that answers later, as one over a network does, and notes each call. */
export function recordingStore() {
  const entries = new Map()
  const reads = []
  const writes = []
  return {
    entries,
    reads,
    writes,
    async getMany(keys) {
      reads.push(keys.length)
      return keys.map((key) => entries.get(key))
    },
    async setMany(list) {
      writes.push(list)
      for (const { key, value } of list) entries.set(key, value)
    },
  }
}

export function catchWarnings() {
  const warnings = []
  const spy = vi.spyOn(console, 'warn').mockImplementation((text) => warnings.push(text))
  onTestFinished(() => spy.mockRestore())
  return warnings
}

export const CARD = '<%= it.post.title %> by <%= it.post.author.name %>;'

/** The source of a page that caches `@post` for each post. */
export const listOf = (options = 'cache: true') =>
  `<%~ renderCollection('@post', it.posts, { ${options} }) %>`

/** A blog of six posts for one test. `page` renders over fresh records, as a route would. */
export async function cachedBlog(templates = { '@post': CARD }, options = {}, config = {}) {
  const { db, queries, close } = await openDatabase()
  onTestFinished(close)
  await createBlog(db)
  const models = blogModels(db)
  const eta = etaWith(templates, config)
  const blog = { db, queries, eta, ...models, report: undefined }
  const views = createViews(eta, { ...options, onReport: (report) => (blog.report = report) })
  return Object.assign(blog, {
    views,
    async page(source = listOf(), locals = {}, own = undefined) {
      const posts = locals.posts ?? (await models.Post.query().orderBy('id'))
      queries.length = 0
      return views.renderString(source, { ...locals, posts }, own)
    },
    batches: () => blog.report.batches.map((one) => `${one.model}.${one.name} ${one.records}`),
    served: () => blog.report.caches.map(({ hits, misses }) => [hits, misses]),
    patch: (table, id, values) => db(table).where({ id }).update(values),
  })
}
