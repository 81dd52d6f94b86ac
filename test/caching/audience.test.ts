import { Eta } from 'eta'
import { createViews } from 'eta-prelude'
import express from 'express'
import supertest from 'supertest'
import { expect, it, onTestFinished } from 'vitest'
import { createBlog } from '../support/blog.js'
import { cachedBlog, listOf, recordingStore } from '../support/caching.js'
import { openDatabase } from '../support/databases.js'
import { listen } from '../support/serve.js'
import { writeFolder } from '../support/views.js'

const COMMENTS = '<%= it.post.comments.map((comment) => comment.id) %>;'
const ownComments = (query, { userId }) => query.where('authorId', userId)

/** Each middleware gets the query string. */
async function serve(options, ...middlewares) {
  const { Post } = await cachedBlog()
  const folder = writeFolder({ 'page.eta': listOf().replace('@', '/'), 'post.eta': COMMENTS })
  let report
  const views = createViews(new Eta({ views: folder }), {
    ...options,
    onReport: (r) => (report = r),
  })
  const app = express().engine('eta', views.engine).set('views', folder)
  for (const source of middlewares) app.use(views.middleware((req) => source(req.query)))
  app.get('/', async (_, res) => res.render('page.eta', { posts: await Post.query().limit(1) }))
  app.use((error, _req, res, next) => (res.headersSent ? next(error) : res.send(error.message)))
  const agent = supertest(await listen(app))
  return async (query) => [(await agent.get('/').query(query)).text, report.caches?.[0].hits]
}

it('shares partials within an audience, and never across two', async () => {
  const get = await serve({}, ({ id }) => ({
    context: { userId: id },
    scope: ownComments,
    audience: id,
  }))
  expect(await get({ id: 1 })).toEqual(['3;', 0])
  expect(await get({ id: 2 })).toEqual(['1;', 0])
  expect(await get({ id: 1 })).toEqual(['3;', 1])
  expect((await get({}))[0]).toMatch(/views.middleware\(\) sets "scope" and no "audience"/)
})

it('keeps audiences apart in renders that overlap, also through forRequest', async () => {
  const { Post, views } = await cachedBlog({ '@post': COMMENTS, '@page': listOf() })
  const app = express().use(
    views.middleware(({ query: { id, anonymous } }) => ({
      context: { userId: id },
      scope: ownComments,
      audience: anonymous ? undefined : id,
    })),
  )
  app.get('/', async (req, res) => {
    const page = views.forRequest(req).render('@page', { posts: await Post.query().limit(1) })
    res.send(await page.catch((error) => error.message))
  })
  const agent = supertest(await listen(app))
  const get = async (query) => (await agent.get('/').query(query)).text
  for (let round = 0; round < 2; round++) {
    const pages = await Promise.all([1, 2, 3, 1, 2, 3].map((id) => get({ id })))
    expect(pages.join('')).toBe('3;1;2;3;1;2;')
  }
  expect(await get({ id: 1, anonymous: 1 })).toMatch(/sets "scope" and no "audience"/)
})

it('keeps the audiences of all levels apart', async () => {
  const get = await serve(
    { audience: 'site' },
    ({ a }) => ({ audience: a }),
    ({ b }) => ({ audience: b }),
  )
  const queries = [
    { a: 'x', b: 'y' },
    { a: 'z', b: 'y' },
    { a: 'y', b: 'x' },
    { a: 'x,y' },
    { a: 'xy' },
    { a: '' },
    {},
  ]
  for (const hits of [0, 1]) {
    for (const query of queries) expect(await get(query)).toEqual(['1,2,3;', hits])
  }
})

it("does not take another level's audience for that of a middleware", async () => {
  const named = () => ({ audience: 'all' })
  const get = await serve({ audience: 'site' }, named, () => ({ context: {} }), named)
  expect((await get({}))[0]).toMatch(/sets "context" and no "audience"/)
})

it.each(['scope', 'context', 'db'])('needs an audience beside %s', async (name) => {
  const blog = await cachedBlog()
  const option = { [name]: { scope: () => {}, context: {}, db: blog.db }[name] }
  const posts = await blog.Post.query().limit(1)
  const page = (ofViews, ofCall, source = listOf()) =>
    createViews(blog.eta, ofViews).renderString(source, { posts }, ofCall)
  const audience = 'all'

  await expect(page(option)).rejects.toThrow(`createViews() sets "${name}" and no "audience"`)
  await expect(page(undefined, option)).rejects.toThrow(`renderString() sets "${name}"`)
  await expect(page({ audience }, option)).rejects.toThrow(`renderString() sets "${name}"`)
  await expect(page(option, {}, listOf().replace('it.posts', '[]'))).rejects.toThrow('audience')
  for (const levels of [
    [{ ...option, audience }],
    [option, { audience }],
    [{}, { ...option, audience }],
    [option, option, listOf('')],
  ]) {
    expect(await page(...levels)).toBe('post1 by user1;')
  }
})

it('keeps two sets of views apart, unless they share a store and an audience', async () => {
  const blog = await cachedBlog()
  const cacheStore = recordingStore()
  const queriesOf = async (options) => {
    const posts = await blog.Post.query()
    blog.queries.length = 0
    await createViews(blog.eta, options).renderString(listOf(), { posts })
    return blog.queries.length
  }
  const counts = []
  for (const options of [
    {},
    {},
    ...['a', 'b', 'a'].map((audience) => ({ cacheStore, audience })),
  ]) {
    counts.push(await queriesOf(options))
  }
  expect(counts).toEqual([1, 1, 1, 1, 0])
})

it("needs the request's audience for records that choose their database", async () => {
  const blog = await cachedBlog(undefined, { audience: 'site' })
  const other = await openDatabase()
  onTestFinished(other.close)
  await createBlog(other.db)
  await other.db('users').update({ name: 'stranger' })
  class Routed extends blog.Post {
    static knex() {
      return other.db
    }
  }
  const page = async (type, own) => blog.page(listOf(), { posts: await type.query().limit(1) }, own)
  const refusal = /comes from bindKnex\(\), or its model overrides knex\(\)/

  expect(await page(blog.Post)).toBe('post1 by user1;')
  await expect(page(blog.Post.bindKnex(other.db))).rejects.toThrow(refusal)
  await expect(page(Routed)).rejects.toThrow(refusal)
  expect(await page(blog.Post.bindKnex(blog.db), { audience: 'a' })).toBe('post1 by user1;')
  expect(await page(blog.Post.bindKnex(other.db), { audience: 'b' })).toBe('post1 by stranger;')

  const owner = await Routed.query().first()
  await expect(
    blog.page(listOf('cache: true, locals: { owner: it.owner }'), { owner }),
  ).rejects.toThrow(refusal)
  blog.User.knex = () => other.db
  await expect(blog.page()).rejects.toThrow(/a User comes from/)
})

it.each([
  [{ audience: 7 }, '"audience" must be a string, but got 7'],
  [{ cacheStore: new Map() }, '"cacheStore" must be an object with getMany() and setMany()'],
  [{ cacheStore: null }, '"cacheStore" must be'],
  [{ verifyCache: 1 }, '"verifyCache" must be true or false'],
])('refuses the options %o', (options, message) => {
  expect(() => createViews(new Eta(), options)).toThrow(message)
})
