import { Eta } from 'eta'
import { computed, createViews, definePrelude } from 'eta-prelude'
import express5 from 'express'
import express4 from 'express4'
import supertest from 'supertest'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { tablesOf, useDatabase } from '../support/databases.js'
import { listen } from '../support/serve.js'
import { ids, writeFolder } from '../support/views.js'

const sql = useDatabase(createBlog)

const hiding = (id) => (query) => query.whereNot('comments.id', id)
const fromContext = (req) => ({
  context: { hidden: req.hidden },
  scope: (query, { hidden }) => query.whereNot('comments.id', hidden),
})

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('views.forRequest on %s', (_, express) => {
  /** Answers one request, in which comment 1 is hidden. The page lists a post's comments. */
  async function answer(source, route, options) {
    const { Post } = blogModels(sql.db)
    const folder = writeFolder({ 'page.eta': '<%= it.post.comments.map((c) => c.id) %>' })
    const views = createViews(new Eta({ views: folder }), options)
    const app = express().engine('eta', views.engine).set('view engine', 'eta').set('views', folder)
    const post = await Post.query().first()
    if (source) app.use(views.middleware(source))
    app.get('/', async (req, res) => {
      req.hidden = 1
      try {
        await route({ views, req, res, post, Post })
        if (!res.headersSent) res.render('page', { post })
      } catch (error) {
        res.send(`${error.name}: ${error.message}`)
      }
    })
    sql.queries.length = 0
    return (await supertest(await listen(app)).get('/')).text
  }

  const preloading = ({ views, req, post }) => views.forRequest(req).preload(post, 'comments')

  it("gives a route, an email and a JSON answer the request's context and scope", async () => {
    const text = await answer(
      async (req) => fromContext(req),
      async ({ views, req, res, post, Post }) => {
        definePrelude(
          Post,
          'hidden',
          computed((_, { context }) => context.hidden),
        )
        const { preload, render, run } = views.forRequest(req)
        res.json([
          await render('page', { post }),
          await run({ post }, (it) => [it.post.hidden, ids(it.post.comments)]),
          ids((await preload(post, 'comments')).comments),
        ])
      },
    )
    expect(JSON.parse(text)).toEqual(['2,3', [1, [2, 3]], [2, 3]])
    expect(tablesOf(sql.queries)).toEqual(['comments', 'comments', 'comments'])
  })

  it("uses the request's db, and the options of the views and of the call", async () => {
    const db = await sql.db.transaction().then(async (trx) => (await trx.rollback(), trx))
    expect(await answer(() => ({ db }), preloading)).toContain('Transaction query already complete')

    const route = async ({ views, req, res, post }) => {
      const { preload, render, run } = views.forRequest(req)
      const own = { scope: hiding(3) }
      res.json([
        await render('page', { post }, own),
        await run({ post }, (it) => ids(it.post.comments), own),
        ids((await preload(post, 'comments')).comments),
        ids((await preload(post, 'comments', { ...own, reload: true })).comments),
      ])
    }
    expect(await answer(fromContext, route, { scope: hiding(2) })).toBe('["",[],[3],[]]')
  })

  const sameScope = hiding(1)
  it.each([
    ['a new scope function under an equal context', fromContext],
    ['the same scope function without a context', () => ({ scope: sameScope })],
  ])('does not load again what the route has loaded, with %s', async (_, source) => {
    async function route(all) {
      const { render, run } = all.views.forRequest(all.req)
      await preloading(all)
      await preloading(all)
      await render('page', { post: all.post })
      await run({ post: all.post }, (it) => it.post.comments.length)
    }
    expect(await answer(source, route, { strict: true })).toBe('2,3')
    expect(sql.queries).toHaveLength(1)
  })

  const [first, second] = [hiding(1), (query) => query.whereNot('id', 2)]
  it.each([
    ['the context has changed', fromContext],
    ['there is no context', (req) => ({ scope: hiding(req.hidden) })],
    ['only the views have a context', (req) => ({ scope: hiding(req.hidden) }), { context: {} }],
    [
      'the scope is other code',
      (req) => ({ context: {}, scope: req.hidden === 1 ? first : second }),
    ],
    [
      'there was no scope',
      (req) => ({ context: {}, scope: req.hidden === 1 ? undefined : second }),
    ],
  ])('loads again if %s', async (_, source, options) => {
    const route = async (all) => (await preloading(all), (all.req.hidden = 2))
    expect(await answer(source, route, options)).toBe('1,3')
    expect(sql.queries).toHaveLength(2)
  })

  it('loads again if a middleware has been added', async () => {
    async function route(all) {
      await preloading(all)
      all.views.middleware(() => ({ scope: hiding(2) }))(all.req, all.res, () => {})
    }
    expect(await answer(fromContext, route)).toBe('3')
  })

  it('loads again if the db has changed', async () => {
    const source = (req) => ({ ...fromContext(req), db: req.db })
    expect(
      await answer(source, async (all) => (await preloading(all), (all.req.db = sql.db))),
    ).toBe('2,3')
    expect(sql.queries).toHaveLength(2)
  })

  it('hands nothing to another request, even one with an equal context', async () => {
    let kept
    const source = (id) => () => ({ context: {}, scope: hiding(id) })
    await answer(source(1), async (all) => (kept = await preloading(all)))
    async function route({ views, req, res, post }) {
      await views.forRequest(req).preload(post, 'comments')
      res.send(await views.forRequest(req).render('page', { post: kept }))
    }
    expect(await answer(source(2), route)).toBe('1,3')
  })

  it('refuses a request that no middleware has seen, and other misuse', async () => {
    const refusal =
      'PreludeError: views.forRequest() needs a request that has passed views.middleware()'
    expect(await answer(undefined, preloading)).toContain(refusal)
    expect(await answer(fromContext, ({ views, res }) => views.forRequest(res))).toContain(refusal)
    expect(await answer(fromContext, ({ views }) => views.forRequest())).toContain('got undefined')
    expect(await answer(fromContext, ({ views, req }) => views.forRequest(req).run({}))).toContain(
      'run() needs a function to run',
    )
    expect(await answer(() => ({ scop: 1 }), preloading)).toContain('unknown option "scop"')
  })
})
