import { join } from 'node:path'
import { setImmediate } from 'node:timers/promises'
import ejs from 'ejs'
import ejsMate from 'ejs-mate'
import ejs3 from 'ejs3'
import { BatchError, createViews, definePrelude, PreludeError, wrapEngine } from 'eta-prelude'
import express5 from 'express'
import expressLayouts from 'express-ejs-layouts'
import { engine as handlebarsEngine } from 'express-handlebars'
import express4 from 'express4'
import pug from 'pug'
import supertest from 'supertest'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { comparePages, htmlOf, renderIn } from '../support/own-engines.js'
import { listen } from '../support/serve.js'
import { failureOf, writeFolder } from '../support/views.js'
import { wrappedCases } from '../support/wrapped-cases.js'

const sql = useDatabase((db) => createBlog(db, 300))
const loadPosts = (Post = blogModels(sql.db).Post) => Post.query().limit(2)
const wrapped = (engine) => createViews(wrapEngine(engine), { onNPlusOne: 'throw' })

function appOn(engine, extension, folder, express = express5) {
  return express().engine(extension, engine).set('view engine', extension).set('views', folder)
}

const renderWith = (app, locals) =>
  new Promise((resolve, reject) =>
    app.render('page', locals, (error, html) => (error ? reject(error) : resolve(html))),
  )

describe.each(wrappedCases)('%s gives its own pages', (_, extension, engine, cases) => {
  describe.each([
    [5, true, 5, express5],
    [5, false, 300, express5],
    [4, true, 300, express4],
    [4, false, 5, express4],
  ])('Express %i, view cache %s, %i records', (_version, isCached, size, express) => {
    it.each(Object.entries(cases))('%s', async (_name, { configure, locals, ...rest }) => {
      async function start({ folder, isLazy, helpers }) {
        const app = appOn(isLazy ? wrapped(engine).engine : engine, extension, folder, express)
        Object.assign(app.set('view cache', isCached).locals, helpers)
        configure?.(app, folder)
        let posts
        app.get('/', (_req, res) => renderIn(res, 'page', { posts, ...locals?.(posts) }))
        const request = supertest(await listen(app))
        return (given) => ((posts = given), request.get('/').then(htmlOf))
      }
      await comparePages(sql, { ...rest, size, isCached }, start)
    })
  })

  it.each(Object.entries(cases))(
    'to renders that start together, on an empty cache: %s',
    async (_name, { files, configure, locals }) => {
      async function pagesOf(engine, graph) {
        const folder = writeFolder(files)
        const app = appOn(engine, extension, folder).set('view cache', true)
        Object.assign(app.locals, { next: () => 1, _: { get: (object, key) => object[key] } })
        configure?.(app, folder)
        const { Post } = blogModels(sql.db)
        const lists = await Promise.all(
          [0, 1, 2].map((skip) => Post.query().offset(skip).limit(2).withGraphFetched(graph)),
        )
        // No request renders until all have arrived, so the others start while the first one waits.
        const arrived = []
        app.get('/:n', (req, res) => {
          const posts = lists[req.params.n]
          arrived.push(() => renderIn(res, 'page', { posts, ...locals?.(posts) }))
          if (arrived.length === lists.length) arrived.forEach((render) => render())
        })
        const request = supertest(await listen(app))
        const pages = lists.map((_, n) => request.get(`/${n}`).then(htmlOf))
        return (await Promise.all(pages)).map((page) => page.replaceAll(folder, ''))
      }
      expect(await pagesOf(wrapped(engine).engine, {})).toEqual(
        await pagesOf(engine, '[author, tags, comments.author]'),
      )
    },
  )
})

it("a request's scope reaches both renders of express-ejs-layouts", async () => {
  const authors = '<%= posts.map((post) => post.author?.name) %>'
  const folder = writeFolder({ 'page.ejs': authors, 'layout.ejs': `<%- body %>|${authors}` })
  const views = wrapped(ejs.renderFile)
  const posts = await loadPosts()
  const app = appOn(views.engine, 'ejs', folder)
    .use(expressLayouts)
    .use(views.middleware(() => ({ scope: (query) => query.whereNot('id', 1) })))
    .get('/', (_req, res) => res.render('page', { posts }))
  expect((await supertest(await listen(app)).get('/')).text).toBe(',user2|,user2')
})

it("views.render takes the engine's options among the locals, and leaves those as they are", async () => {
  const folder = writeFolder({
    'page.pug': 'include /row',
    'row.pug': ':loud a\n= post.author.name',
  })
  const [post] = await loadPosts()
  const filters = { loud: (text) => text.toUpperCase() }
  const locals = Object.freeze({ post, filters, basedir: folder, cache: true })
  const render = () => wrapped(pug.renderFile).render(join(folder, 'page.pug'), locals)
  expect([await render(), await render()]).toEqual(['Auser1', 'Auser1'])
})

it("ejs-mate's partial() reads what loads", async () => {
  const folder = writeFolder({
    'page.ejs': "<%= posts[0].author.name %><%- partial('tags') %>",
    '_tags.ejs': ':<%= posts[1].tags.length %>',
  })
  const app = appOn(wrapped(ejsMate).engine, 'ejs', folder)
  expect(await renderWith(app, { posts: await loadPosts() })).toBe('user1:2')
})

it("a template that writes to Express's settings does so once", async () => {
  const folder = writeFolder({ 'page.ejs': '<%= ++settings.n %><%= posts[0].author.name %>' })
  const app = appOn(wrapped(ejs3.renderFile).engine, 'ejs', folder)
  app.set('n', 0).set('view options', {})
  expect(await renderWith(app, { posts: await loadPosts() })).toBe('1user1')
  expect(app.get('n')).toBe(1)
})

describe('an engine may', () => {
  const draw = ({ posts }) => posts.map((post) => post.author.name).join()

  it.each([express4, express5])("use Express's view as this", async (express) => {
    const folder = writeFolder({ 'page.x': '' })
    function engine(path, locals, done) {
      done(null, `${this.name} ${this.ext} ${this.lookup('page.x') === path} ${draw(locals)}`)
    }
    const app = appOn(wrapped(engine).engine, 'x', folder, express)
    expect(await renderWith(app, { posts: await loadPosts() })).toBe('page .x true user1,user2')
  })

  it.each([
    ['be async, if it calls back at once', async (_, locals, done) => done(null, draw(locals))],
    ['call back twice', (_, locals, done) => (done(null, draw(locals)), done(new Error('Late')))],
    [
      'put an error of its own in place of a miss',
      (_, locals, done) => {
        try {
          done(undefined, draw(locals))
        } catch {
          done(new Error('Failed'))
        }
      },
    ],
  ])('%s', async (_name, engine) => {
    expect(await wrapped(engine).render('a', { posts: await loadPosts() })).toBe('user1,user2')
  })

  it('give an empty page', async () => {
    expect(await wrapped((_, _locals, done) => done(null, '')).render('a')).toBe('')
  })
})

describe('errors', () => {
  const ejsPage = (code) => `<%= posts[0].author %>\n<%= ${code} %>`
  const engines = [
    ['Pug', 'pug', pug.__express, (code) => `p= posts[0].author\np= ${code}`],
    ['EJS 3', 'ejs', ejs3.__express, ejsPage],
    ['EJS 7', 'ejs', ejs.__express, ejsPage],
    ['ejs-mate', 'ejs', ejsMate, ejsPage],
  ]

  describe.each(engines)('under %s', (_, extension, engine, pageWith) => {
    it.each(['posts[0].nothing.name', 'posts[', 'fail()'])(
      "%s fails with the engine's own error",
      async (code) => {
        const folder = writeFolder({ [`page.${extension}`]: pageWith(code) })
        const fail = () => JSON.parse('{')
        const errorOf = async (engine) =>
          failureOf(
            renderWith(appOn(engine, extension, folder), { posts: await loadPosts(), fail }),
          )
        const [expected, actual] = [await errorOf(engine), await errorOf(wrapped(engine).engine)]
        expect([actual.name, actual.message]).toEqual([expected.name, expected.message])
      },
    )

    it('a failed batch is a BatchError, with its status', async () => {
      const { Post } = blogModels(sql.db)
      const cause = Object.assign(new Error('Not yours'), { status: 403 })
      definePrelude(Post, 'secret', () => Promise.reject(cause))
      const folder = writeFolder({ [`page.${extension}`]: pageWith('posts[0].secret') })
      const app = appOn(wrapped(engine).engine, extension, folder)
      const error = await failureOf(renderWith(app, { posts: await loadPosts(Post) }))
      expect(error).toBeInstanceOf(BatchError)
      expect(error).toMatchObject({ status: 403, cause })
    })
  })

  it('one that the engine throws passes unchanged', async () => {
    const error = new Error('No such theme')
    const engine = () => {
      throw error
    }
    expect(await failureOf(wrapped(engine).render('a'))).toBe(error)
  })
})

describe('misuse', () => {
  const later = 'returned before it called back'
  const read = ({ posts }) => posts[0].author.name

  it.each([
    [later, (_, locals, done) => process.nextTick(done, null, read(locals))],
    [later, async (_, locals, done) => (await null, done(null, read(locals)))],
    [later, async (_, locals) => read(locals)],
    [later, handlebarsEngine({ defaultLayout: false })],
    [
      'called back with a promise',
      (path, it, done) => ejs.renderFile(path, it, { async: true }, done),
    ],
    ['called back with undefined', (_, _locals, done) => done()],
    ['called back with an instance of Post', (_, { posts }, done) => done(null, posts[0])],
  ])('an engine that %s: %#', async (what, engine) => {
    const path = join(writeFolder({ page: '<%= posts[0].author.name %>' }), 'page')
    const error = await failureOf(wrapped(engine).render(path, { posts: await loadPosts() }))
    expect(error).toBeInstanceOf(PreludeError)
    expect(error.message).toContain(`The engine given to wrapEngine() ${what} for ${path}, but`)
    // What the engine goes on to do must be no unhandled rejection, which would fail the run.
    await setImmediate()
  })

  it.each([
    ['an object', pug],
    ['undefined', undefined],
    ['"pug"', 'pug'],
  ])('%s in place of the engine', (what, engine) => {
    expect(() => wrapEngine(engine)).toThrow(
      `wrapEngine() needs an Express engine, a function (path, locals, callback), but got ${what}.`,
    )
  })

  it('wrapEngine without createViews, and the other way round', async () => {
    const folder = writeFolder({ 'page.pug': 'p' })
    await expect(renderWith(appOn(wrapEngine(pug.__express), 'pug', folder), {})).rejects.toThrow(
      'Give the result of wrapEngine() to createViews()',
    )
    const { engine } = createViews(pug.__express)
    await expect(renderWith(appOn(engine, 'pug', folder), {})).rejects.toThrow(
      'or wrapEngine() for an engine that takes a callback',
    )
  })

  it('a record for the locals', async () => {
    const [post] = await loadPosts()
    await expect(wrapped(pug.__express).render('a.pug', post)).rejects.toThrow(
      'needs a plain object of locals for a.pug, but got an instance of Post. Pass it under a name',
    )
  })
})
