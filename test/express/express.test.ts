import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { get } from 'node:http'
import { join } from 'node:path'
import { Eta } from 'eta'
import { createViews, definePrelude } from 'eta-prelude'
import express5 from 'express'
import express4 from 'express4'
import supertest from 'supertest'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { listen } from '../support/serve.js'
import { writeFolder } from '../support/views.js'

const sql = useDatabase(createBlog)

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s', (_, express) => {
  /** An app whose route renders the template in its path, with the query as further locals. */
  async function serve(files, { options, configure } = {}) {
    const { Post } = blogModels(sql.db)
    const folder = writeFolder(files)
    const views = createViews(new Eta(), options)
    const app = express().engine('eta', views.engine).set('view engine', 'eta').set('views', folder)
    app.set('query parser', 'extended')
    configure?.({ app, views, Post, folder })
    const posts = await Post.query().limit(2)
    const errors = []
    app.use((req, res) => res.render(req.path.slice(1), { ...req.query, posts }))
    app.use(
      (error, _req, res, next) => (
        errors.push(error),
        res.headersSent ? next(error) : res.status(500).send(error.message)
      ),
    )
    const server = await listen(app)
    sql.queries.length = 0
    return {
      folder,
      errors,
      server,
      request: supertest(server),
      text: async (path) => (await supertest(server).get(path)).text,
    }
  }

  it('renders with app.locals, res.locals, layouts, blocks and relative partials', async () => {
    const files = {
      'posts/index.eta':
        '<% layout("../layout"); block("top", () => { %><%= it.site %><% }) %><%~ renderCollection("./post", it.posts) %>',
      'posts/post.eta': '<%= it.user %>:<%= it.post.author.name %> ',
      'layout.eta': '<%~ block("top") %>[<%~ it.body %>]',
    }
    const configure = ({ app }) => {
      app.locals.site = 'blog'
      app.use((_req, res, next) => ((res.locals.user = 'ada'), next()))
    }
    expect(await (await serve(files, { configure })).text('/posts')).toBe(
      'blog[ada:user1 ada:user2 ]',
    )
    expect(sql.queries).toHaveLength(1)
  })

  it('finds partials in several views folders', async () => {
    const files = {
      'a/part.eta': 'a',
      'b/part.eta': 'b',
      'b/only.eta': 'only',
      'b/page.eta': '<%~ include("/part") + include("./part") + include("/only") %>',
    }
    const configure = ({ app, folder }) => app.set('views', [join(folder, 'a'), join(folder, 'b')])
    expect(await (await serve(files, { configure })).text('/page')).toBe('abonly')
  })

  it.each([
    [true, 'old'],
    [false, 'new'],
  ])('follows a view cache of %s, whatever the locals say', async (isOn, expected) => {
    const { text, folder } = await serve(
      { 'page.eta': '<%~ include("part") %>', 'part.eta': 'old' },
      { configure: ({ app }) => app.set('view cache', isOn) },
    )
    expect(await text('/page')).toBe('old')
    writeFileSync(join(folder, 'part.eta'), 'new')
    expect(await text('/page')).toBe(expected)
    expect(await text(`/page?cache=${isOn ? '' : 1}&settings[view cache]=${isOn ? '' : 1}`)).toBe(
      expected,
    )
  })

  it.each([
    [true, '', 'old'],
    [false, '', 'new'],
    [false, '&cache=true', 'new'],
  ])(
    'follows a view cache of %s if every render has `settings`%s',
    async (isOn, more, expected) => {
      const { text, folder } = await serve(
        { 'page.eta': '<%= it.settings.theme %> <%~ include("part") %>', 'part.eta': 'old' },
        { configure: ({ app }) => app.set('view cache', isOn) },
      )
      expect(await text(`/page?settings[theme]=dark${more}`)).toBe('dark old')
      writeFileSync(join(folder, 'part.eta'), 'new')
      expect(await text(`/page?settings[theme]=light${more}`)).toBe(`light ${expected}`)
    },
  )

  it('takes no option from the locals', async () => {
    const files = {
      'page.eta': '<%~ include("part") %>',
      'part.eta':
        '<%= [it.db, it.views, it.settings.views, it.posts[0].comments.length] %><%~ preludePanel() %>',
    }
    const configure = ({ app, views }) =>
      app.use(views.middleware(() => ({ scope: (query) => query.modify('featured') })))
    const { text } = await serve(files, { configure })
    expect(
      await text(
        '/page?db=a&views=b&settings[views]=c&debug=1&scope=&strict=1&_locals[x]=1&filepath=/x',
      ),
    ).toBe('a,b,c,1')
  })

  it('merges the options of each middleware, as the request is at the render', async () => {
    const configure = ({ app, views, Post }) => {
      definePrelude(
        Post,
        'viewer',
        (_, { context }) =>
          () =>
            context.user,
      )
      app.use(
        views.middleware((req) => ({
          context: { user: req.user },
          scope: (query) => query.whereNot('id', 1),
        })),
      )
      app.use(views.middleware(async () => ({ scope: (query) => query.whereNot('id', 2) })))
      app.use((req, res, next) => ((req.user = req.query.as), (res.locals = {}), next()))
    }
    const { text } = await serve(
      { 'page.eta': '<%= it.posts[0].viewer + it.posts[0].comments.length %>' },
      { configure },
    )
    expect(await Promise.all([text('/page?as=a'), text('/page?as=b')])).toEqual(['a1', 'b1'])
  })

  it("keeps a request's options under a wrapper that renders twice", async () => {
    const configure = ({ app, views }) => {
      app.use((_req, res, next) => {
        const render = res.render.bind(res)
        res.render = (name, locals) =>
          render(name, locals, (_, body) => render(name, { ...locals, body }))
        next()
      })
      app.use(views.middleware(() => ({ scope: (query) => query.modify('featured') })))
    }
    const { text } = await serve(
      { 'page.eta': '<%= it.body ?? "" %><%= it.posts[0].comments.length %>' },
      { configure },
    )
    expect(await text('/page')).toBe('11')
  })

  it('hands a failure to the error handler, with no half page', async () => {
    const cause = new Error('service down')
    const configure = ({ Post }) => definePrelude(Post, 'price', () => Promise.reject(cause))
    const { request, errors } = await serve(
      { 'page.eta': 'half <%= it.posts[0].price %>', 'odd.eta': '<% throw null %>' },
      { configure },
    )
    await request.get('/page').expect(500, 'Post.price failed in page.eta: service down')
    expect(errors[0].cause).toBe(cause)
    await request.get('/odd').expect(500, 'The template threw null')
  })

  it('stops loading when the client goes away', async () => {
    const client = new AbortController()
    const configure = ({ app, views, Post }) => {
      app.use(views.middleware())
      definePrelude(
        Post,
        'slow',
        async (_, { signal }) => (client.abort(), await once(signal, 'abort'), {}),
      )
    }
    const { server, errors } = await serve(
      { 'page.eta': '<%= it.posts[0].slow + it.posts[0].author %>' },
      { configure },
    )
    get(`http://127.0.0.1:${server.address().port}/page`, { signal: client.signal }).on(
      'error',
      () => {},
    )
    await expect.poll(() => errors[0]?.name).toBe('AbortError')
    expect(sql.queries).toEqual([])
  })

  it.each([true, false])('sends Server-Timing only with debug (%s)', async (debug) => {
    const configure = ({ app, views, Post }) => {
      definePrelude(Post, 'größe"', () => ({}))
      app.use(views.middleware())
    }
    const { request } = await serve(
      { 'page.eta': `<%= it.posts[0].author.id + it.posts[0]['größe"'] %>` },
      { configure, options: { debug } },
    )
    const header = (await request.get('/page').expect(200)).headers['server-timing']
    expect(header?.replace(/dur=[\d.]+/g, 'dur')).toBe(
      debug
        ? 'prelude;dur;desc="2 batches in 3 runs", prelude-1;dur;desc="Post.author (2)", prelude-2;dur;desc="Post.gr??e? (2)"'
        : undefined,
    )
  })
})
