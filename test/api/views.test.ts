import { join } from 'node:path'
import ejs from 'ejs'
import { Eta } from 'eta'
import {
  BatchError,
  createRegistry,
  createViews,
  definePrelude,
  preload,
  PreludeError,
} from 'eta-prelude'
import express5 from 'express'
import express4 from 'express4'
import Handlebars from 'handlebars'
import nunjucks from 'nunjucks'
import pug from 'pug'
import supertest from 'supertest'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { tablesOf, useDatabase } from '../support/databases.js'
import { engines } from '../support/engines.js'
import { listen } from '../support/serve.js'
import { failureOf, writeFolder } from '../support/views.js'

const sql = useDatabase(createBlog)

async function loadPosts(Post = blogModels(sql.db).Post) {
  const posts = await Post.query().limit(2)
  sql.queries.length = 0
  return posts
}

const authors = (name, { posts }) => `${name}: ${posts.map((post) => post.author?.name)}`

describe('views.render', () => {
  it('gives the function the name as it is, and reports under it', async () => {
    const reports = []
    const views = createViews(authors, { onReport: (report) => reports.push(report) })
    expect(await views.render('../a', { posts: await loadPosts() })).toBe('../a: user1,user2')
    expect(reports).toMatchObject([
      { template: '../a', runs: 2, batches: [{ name: 'author', records: 2, template: '../a' }] },
    ])
  })

  it('takes the options of the views and of the render', async () => {
    const posts = await loadPosts()
    const views = createViews(authors, { scope: (query) => query.whereNot('id', 1) })
    expect(await views.render('a', { posts })).toBe('a: ,user2')
    await expect(views.render('a', { posts }, { strict: true })).rejects.toThrow(
      'Post.author is not loaded in a, and strict is on',
    )
  })

  it('looks ahead, for each name on its own', async () => {
    const posts = await loadPosts()
    const reports = []
    const views = createViews(
      (_, { posts }) => posts.map((post) => post.author.name + post.tags.length).join(),
      { lookahead: true, onReport: (report) => reports.push(report) },
    )
    for (const name of ['a', 'a', 'a', 'b']) {
      expect(await views.render(name, { posts })).toBe('user11,user22')
    }
    const guesses = reports.map(({ batches }) => batches.map(({ guess }) => guess))
    expect(guesses.slice(2)).toEqual([
      ['read', 'read'],
      [undefined, undefined],
    ])
  })

  it('takes a record for the locals', async () => {
    const [post] = await loadPosts()
    const template = Handlebars.compile('{{title}} by {{author.name}}')
    expect(await createViews((_, it) => template(it)).render('a', post)).toBe('post1 by user1')
  })

  it('keeps the clock and chance steady', async () => {
    const views = createViews((_, { posts, echo }) => {
      const now = `${Math.random()} ${performance.now()}`
      return `${echo(now) === now} ${posts[0].author.name}`
    })
    expect(await views.render('a', { posts: await loadPosts(), echo: (x) => x })).toBe('true user1')
  })

  it('has relations as own properties that are no keys, here only', async () => {
    const [post] = await loadPosts()
    const probe = ({ post }) =>
      `${Object.hasOwn(post, 'author')} ${Object.keys(post)} ${Object.keys({ ...post })} ${JSON.stringify(post)}`
    const rest = `id,authorId,title id,authorId,title ${JSON.stringify(post)}`
    expect(await createViews((_, it) => probe(it)).render('a', { post })).toBe(`true ${rest}`)
    expect(await createRegistry().run({ post }, probe)).toBe(`false ${rest}`)
    expect(sql.queries).toEqual([])
  })

  it('reads a relation that a class field hides', async () => {
    class Post extends blogModels(sql.db).Post {
      author = undefined
    }
    const template = Handlebars.compile('{{#each posts}}{{author.name}}{{/each}}')
    const views = createViews((_, locals) => template(locals))
    expect(await views.render('a', { posts: await loadPosts(Post) })).toBe('user1user2')
  })
})

describe('misuse', () => {
  it.each([
    ['a promise', async () => 'page'],
    ['a promise', async (_, { posts }) => posts[0].author.name],
    ['a promise', (_, { later }) => later()],
    ['a promise', (_, locals) => ejs.render('<%= posts[0].author %>', locals, { async: true })],
    ['undefined', (_, { posts }) => void posts[0].author],
    ['an object', () => ({ html: 'page' })],
  ])('a function that returns %s: %s', async (what, fn) => {
    const locals = { posts: await loadPosts(), later: async () => 'page' }
    const error = await failureOf(createViews(fn).render('feed', locals))
    expect(error).toBeInstanceOf(PreludeError)
    expect(error.message).toContain(
      `The function given to createViews() returned ${what} for feed, but must return the page as a string.`,
    )
  })

  it('renderString', async () => {
    await expect(createViews(authors).renderString('text')).rejects.toThrow(
      'renderString() is for Eta only',
    )
  })

  it.each([
    ['a class', Eta],
    ['an object', pug],
  ])('%s in place of the function', (what, engine) => {
    expect(() => createViews(engine)).toThrow(
      `createViews() needs an instance of Eta, but got ${what}. For another engine, pass a function`,
    )
  })
})

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s', (_, express) => {
  async function serve(extension, files, { make = engines[extension], options, configure } = {}) {
    const { Post } = blogModels(sql.db)
    const folder = writeFolder(files)
    const views = createViews(make(folder), options)
    const app = express().engine(extension, views.engine).set('view engine', extension)
    app.set('views', folder)
    configure?.({ app, views, Post })
    const posts = await loadPosts(Post)
    const errors = []
    app.use((req, res) => res.render(req.path.slice(1), { ...req.query, posts }))
    app.use((error, _req, _res, next) => (errors.push(error), next(error)))
    return { folder, errors, request: supertest(await listen(app)) }
  }

  it("gives the function the file's path, and reports the path within the views", async () => {
    const reports = []
    const options = { onReport: (report) => reports.push(report) }
    const { folder, request } = await serve('x', { 'a/b.x': '' }, { make: () => authors, options })
    expect((await request.get('/a/b')).text).toBe(`${join(folder, 'a/b.x')}: user1,user2`)
    expect(reports).toMatchObject([{ template: 'a/b.x' }])
  })

  it('takes options from the middleware, and none from the locals', async () => {
    const configure = ({ app, views }) =>
      app.use(views.middleware(() => ({ debug: true, scope: (q) => q.whereNot('id', 1) })))
    const files = { 'page.hbs': '{{#each posts}}({{author.name}}){{/each}}' }
    const { request } = await serve('hbs', files, { configure })
    const response = await request.get('/page?strict=1&scope=&settings=&_locals=&cache=')
    expect(response.text).toBe('()(user2)')
    expect(response.headers['server-timing']).toContain('1 batches in 2 runs')
    expect(tablesOf(sql.queries)).toEqual(['users'])
  })

  it.each([true, false])('works with pug.renderFile, with view cache %s', async (isCached) => {
    const { request } = await serve(
      'pug',
      { 'page.pug': 'p= posts[1].author.name' },
      { make: () => pug.renderFile, configure: ({ app }) => app.set('view cache', isCached) },
    )
    expect((await request.get('/page')).text).toBe('<p>user2</p>')
    expect((await request.get('/page')).text).toBe('<p>user2</p>')
  })

  const refusal = () => Object.assign(new Error('Not yours'), { status: 403 })
  const failing =
    (cause) =>
    ({ Post }) =>
      definePrelude(Post, 'secret', () => Promise.reject(cause))

  function nunjucksWithCauses(folder) {
    const env = nunjucks.configure(folder, { dev: true })
    return (path, locals) => env.render(path, locals)
  }

  it.each([
    ['pug', 'include row.pug', 'p= posts[0].secret', engines.pug],
    ['ejs', "<%- include('row') %>", '<%= posts[0].secret %>', engines.ejs],
    ['njk', '{% include "row.njk" %}', '{{ posts[0].secret }}', nunjucksWithCauses],
    ['hbs', '{{> row}}', '{{posts.0.secret}}', engines.hbs],
  ])(
    'a batch that fails under %s is a BatchError, with its status',
    async (type, page, row, make) => {
      const cause = refusal()
      const files = { [`page.${type}`]: page, [`row.${type}`]: row }
      const { request, errors } = await serve(type, files, { make, configure: failing(cause) })
      expect((await request.get('/page')).status).toBe(403)
      expect(errors[0]).toBeInstanceOf(BatchError)
      expect(errors[0]).toMatchObject({ prelude: 'secret', template: `page.${type}` })
      expect(errors[0].cause).toBe(cause)
    },
  )

  it("without dev, Nunjucks keeps a failed batch's text", async () => {
    const files = { 'page.njk': '{{ posts[0].secret }}' }
    const { request, errors } = await serve('njk', files, { configure: failing(refusal()) })
    expect((await request.get('/page')).status).toBe(500)
    expect(errors[0].message).toContain('Not yours')
  })
})

it.each([
  ['pug', '= ({ ...post }).author ? "yes" : ""', ''],
  ['ejs', "<%- include('row', post) %>", '<%= locals.author && "yes" %>'],
  ['hbs', '{{#with post}}{{> row wide=true}}{{/with}}', '{{#if author}}yes{{/if}}'],
])(
  "a copy that %s makes has a relation only after the route's preload",
  async (type, page, row) => {
    const folder = writeFolder({ [`page.${type}`]: page, [`row.${type}`]: row })
    const views = createViews(engines[type](folder))
    const [post] = await loadPosts()
    const render = () => views.render(join(folder, `page.${type}`), { post })
    expect(await render()).toBe('')
    expect(sql.queries).toEqual([])
    await preload(post, 'author')
    expect(await render()).toBe('yes')
  },
)
