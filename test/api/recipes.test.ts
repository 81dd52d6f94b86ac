// The manual's recipes for engines that cannot be wrapped, against the same engines without them.
import { join } from 'node:path'
import { promisify } from 'node:util'
import fastifyView from '@fastify/view'
import ejs from 'ejs'
import { createViews, definePrelude } from 'eta-prelude'
import express from 'express'
import { create } from 'express-handlebars'
import Fastify from 'fastify'
import pug from 'pug'
import supertest from 'supertest'
import { describe, expect, it, onTestFinished } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { comparePages, htmlOf, recipe, renderIn } from '../support/own-engines.js'
import { listen } from '../support/serve.js'
import { writeFolder } from '../support/views.js'

const sql = useDatabase((db) => createBlog(db, 300))
const modes = [
  [true, 5],
  [true, 300],
  [false, 5],
  [false, 300],
]

function postsWithSecret() {
  const { Post } = blogModels(sql.db)
  const refusal = Object.assign(new Error('Not yours'), { status: 403 })
  definePrelude(Post, 'secret', () => Promise.reject(refusal))
  return Post.query().limit(2)
}

describe('express-handlebars', () => {
  const handlebarsEngine = recipe('handlebarsEngine', { create, createViews, promisify })
  const appOn = (engine, folder) =>
    express().engine('hbs', engine).set('view engine', 'hbs').set('views', folder)

  const helpers = {
    byline: (post) => `by ${post.author.name}`,
    section(name, options) {
      ;(this.sections ??= {})[name] = options.fn(this)
    },
  }
  const files = {
    'page.hbs': `VERSION {{#section "side"}}{{next}}{{posts.0.tags.length}}{{/section}}
{{#each posts}}{{> posts/row}}{{/each}}{{#section "foot"}}{{posts.0.comments.length}}{{/section}}\n`,
    'partials/posts/row.hbs': '<p>VERSION {{@root.next}} {{byline this}} {{@root.context}}</p>',
    'layouts/main.hbs':
      '<main>VERSION {{{body}}}</main>{{sections.side}}|{{sections.foot}}|{{posts.1.author.name}}',
    'layouts/other.hbs': '<div>{{{body}}}</div>{{@mark}}',
  }
  const cases = [
    ['the default layout, partials and sections', {}, '</main>11|3|user2', ' users'],
    ['no layout', { layout: false }, 'by user1 kept</p>', ''],
    ["a render's layout and data", { layout: 'other', data: { mark: '!' } }, '</div>!', ''],
    [
      "a render's helpers",
      { layout: false, helpers: { byline: (post) => `from ${post.author.name}` } },
      'from user1',
      '',
    ],
  ]

  describe.each(modes)('with view cache %s and %i records', (isCached, size) => {
    it.each(cases)('%s', async (_name, locals, shows, layoutTables) => {
      async function start({ folder, isLazy, helpers: own }) {
        const config = { extname: '.hbs', helpers }
        const app = appOn(isLazy ? handlebarsEngine(config) : create(config).engine, folder)
        Object.assign(app.set('view cache', isCached).locals, own, { context: 'kept' })
        let posts
        app.get('/', (_req, res) => renderIn(res, 'page', { posts, ...locals }))
        const request = supertest(await listen(app))
        return (given) => ((posts = given), request.get('/').then(htmlOf))
      }
      const tables = `tags users comments${layoutTables}`
      await comparePages(sql, { files, tables, size, shows, isCached }, start)
    })
  })

  it("applies the views' scope and the request's to page and layout, and passes errors on", async () => {
    const authors = '{{#each posts}}({{author.name}}){{/each}}'
    const folder = writeFolder({
      'page.hbs': authors,
      'secret.hbs': '{{posts.0.secret}}',
      'layouts/main.hbs': `{{{body}}}|${authors}`,
    })
    const posts = await postsWithSecret().limit(3)
    const without = (id) => ({ scope: (query) => query.whereNot('id', id) })
    const app = appOn(handlebarsEngine({ extname: '.hbs' }, without(3)), folder)
      .use(createViews(() => '').middleware((req) => without(req.query.hide)))
      .get('/:view', (req, res) => res.render(req.params.view, { posts }))
    const request = supertest(await listen(app))
    const pages = await Promise.all([1, 2].map((id) => request.get(`/page?hide=${id}`)))
    expect(pages.map(({ text }) => text)).toEqual([
      '()(user2)()|()(user2)()',
      '(user1)()()|(user1)()()',
    ])
    expect((await request.get('/secret?hide=1')).status).toBe(403)
  })
})

describe('@fastify/view', () => {
  const registerViews = recipe('registerViews', { createViews, fastifyView })

  function createFastify() {
    const fastify = Fastify()
    onTestFinished(() => fastify.close())
    return fastify
  }

  const ejsFiles = {
    'page.ejs': `VERSION <?= site + flash + title ?><? for (const post of posts) { ?><?- include('row', { post }) ?><? } ?>`,
    'row.ejs': '<?= next() + post.author.name ?>',
    'layout.ejs': '<main><?- body ?></main><?= flash + posts[0].tags.length ?>',
  }
  const ejsConfig = () => ({ engine: { ejs }, options: { delimiter: '?' } })
  const cases = {
    'Pug, with basedir, pretty and filters': {
      files: {
        'page.pug':
          'extends /layout\nblock body\n  each post in posts\n    p VERSION #{next()} #{post.author.name}',
        'layout.pug':
          'main\n  :loud a\n  block body\n  p #{site + flash + title} #{posts[0].tags.length}',
      },
      config: (basedir) => ({
        engine: { pug },
        options: { basedir, pretty: true, filters: { loud: (text) => text.toUpperCase() } },
      }),
      shows: '\n  <p>BlogSavedFeed 1</p>',
    },
    'EJS, with a delimiter and a layout for all pages': {
      files: ejsFiles,
      config: () => ({ ...ejsConfig(), layout: 'layout.ejs' }),
      shows: '</main>Saved1',
    },
    'EJS, with a layout for one page': {
      files: ejsFiles,
      config: ejsConfig,
      options: { layout: 'layout.ejs' },
      shows: '</main>Saved1',
    },
  }

  describe.each(modes)('with production %s and %i records', (isCached, size) => {
    it.each(Object.entries(cases))('%s', async (_name, { files, config, options, shows }) => {
      async function start({ folder, isLazy, helpers }) {
        const fastify = createFastify()
        const defaultContext = { ...helpers, site: 'Blog', flash: '', title: '' }
        const all = { ...config(folder), root: folder, production: isCached, defaultContext }
        await (isLazy
          ? registerViews(fastify, all, () => ({}))
          : fastify.register(fastifyView, all))
        let posts
        fastify.addHook('preHandler', async (_, reply) => {
          Object.assign(reply.locals, { flash: 'Saved', title: 'hidden' })
        })
        fastify.get('/', (_, reply) => reply.view('page', { posts, title: 'Feed' }, options))
        return async (given) => {
          posts = given
          const { statusCode, headers, body } = await fastify.inject('/')
          return `${statusCode} ${headers['content-type']} ${body}`
        }
      }
      await comparePages(sql, { files, tables: 'users tags', size, shows, isCached }, start)
    })
  })

  it("gives each render its request's options, and passes errors on", async () => {
    const authors = '<%= posts.map((post) => post.author?.name) %>'
    const root = writeFolder({
      'page.ejs': authors,
      'secret.ejs': '<%= posts[0].secret %>',
      'layout.ejs': `<%- body %>|${authors}`,
    })
    const posts = await postsWithSecret()
    const fastify = createFastify()
    const reported = new Set()
    await registerViews(fastify, { engine: { ejs }, root, layout: 'layout.ejs' }, (request) => ({
      scope: (query) => query.whereNot('id', request?.query.hide ?? 0),
      onReport: ({ template }) => reported.add(template),
    }))
    fastify.get('/view', (_, reply) => reply.view('page', { posts }))
    fastify.get('/async', (_, reply) => reply.viewAsync('page', { posts }))
    fastify.get('/replaced', (_, reply) => ((reply.locals = { posts }), reply.view('page')))
    fastify.get('/secret', (_, reply) => reply.view('secret', { posts }))
    fastify.setNotFoundHandler((_, reply) => reply.view('page', { posts }))

    for (const path of ['/view', '/async', '/replaced', '/missing']) {
      const pages = await Promise.all([1, 2].map((id) => fastify.inject(`${path}?hide=${id}`)))
      expect(pages.map(({ body }) => body)).toEqual([',user2|,user2', 'user1,|user1,'])
    }
    expect(await fastify.view('page', { posts })).toBe('user1,user2|user1,user2')
    expect([...reported]).toEqual([join(root, 'page.ejs'), join(root, 'layout.ejs')])
    expect((await fastify.inject('/secret')).statusCode).toBe(403)
  })
})
