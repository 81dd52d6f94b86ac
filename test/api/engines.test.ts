import ejs from 'ejs'
import ejs3 from 'ejs3'
import { count, createViews, definePrelude, definePreludeMethod, wrapEngine } from 'eta-prelude'
import express from 'express'
import _ from 'lodash'
import pug from 'pug'
import supertest from 'supertest'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { tablesOf, useDatabase } from '../support/databases.js'
import { engines } from '../support/engines.js'
import { listen } from '../support/serve.js'
import { writeFolder } from '../support/views.js'
import { cases } from '../support/engine-cases.js'

const sql = useDatabase((db) => createBlog(db, 300))

function lazyPosts(size) {
  const { Post } = blogModels(sql.db)
  definePrelude(Post, 'size', count('comments'))
  definePreludeMethod(
    Post,
    'isBy',
    (_, { args }) =>
      (post) =>
        post.authorId === args[0],
  )
  return Post.query().limit(size)
}

async function eagerPosts(size) {
  const posts = await blogModels(sql.db)
    .Post.query()
    .limit(size)
    .withGraphFetched(
      '[author, tags, firstTag, comments.[author, replies.[author, replies.[author, replies]]]]',
    )
  return posts.map((post) =>
    Object.assign(post, { size: post.comments.length, isBy: (id) => post.authorId === id }),
  )
}

/** The page that `res.render` sends, its queries, and the calls of the helpers that have effects. */
async function visit(extension, folder, engine, posts) {
  const calls = []
  const app = express().engine(extension, engine).set('view engine', extension).set('views', folder)
  Object.assign(app.locals, {
    _,
    style: { color: 'red' },
    next: () => calls.push('next'),
    t: (key, values) => `${calls.push(key)} ${key} ${(values?.hash ?? values)?.name}`,
    greet() {
      return `${calls.push('greet')} ${(this.ctx ?? this).site}`
    },
    summary: (post) => post.tags.map((tag) => tag.name).join(),
    wrap(tag, options) {
      return `<${tag}>${options.fn(this)}</${tag}>`
    },
  })
  app.get('/', (_req, res) => {
    res.locals.site = 'blog'
    res.render('page', { posts }, (error, html) => res.json({ html, error: error?.stack }))
  })
  const server = await listen(app)
  sql.queries.length = 0
  const { body } = await supertest(server).get('/')
  if (body.error) throw new Error(body.error)
  return { html: body.html, calls, tables: tablesOf(sql.queries).join(' ') }
}

/** As an engine of Express, and as the function for `createViews`. */
const byFunction = (extension) => [
  `${extension}, from a function`,
  extension,
  (folder) => {
    const plain = engines[extension](folder)
    return (path, locals, done) => done(null, plain(path, locals))
  },
  engines[extension],
]
const wrapped = (name, extension, engine) => [
  `${name}, wrapped`,
  extension,
  () => engine,
  () => wrapEngine(engine),
]

describe.each([
  ...Object.keys(cases).map(byFunction),
  wrapped('Pug', 'pug', pug.__express),
  wrapped('EJS 3', 'ejs', ejs3.__express),
  wrapped('EJS 7', 'ejs', ejs.__express),
])('%s, through res.render', (_title, extension, plainEngine, renderer) => {
  describe.each([5, 300])('with %i records', (size) => {
    it.each(Object.entries(cases[extension]))('%s', async (_name, [page, tables, others]) => {
      const folder = writeFolder(
        _.mapKeys({ page, ...others }, (_, name) => `${name}.${extension}`),
      )
      const expected = await visit(extension, folder, plainEngine(folder), await eagerPosts(size))
      expect(expected.tables).toBe('')

      const views = createViews(renderer(folder), { onNPlusOne: 'throw' })
      const actual = await visit(extension, folder, views.engine, await lazyPosts(size))
      expect(actual).toEqual({ ...expected, tables })
    })
  })
})
