import { AsyncLocalStorage } from 'node:async_hooks'
import { setTimeout } from 'node:timers/promises'
import { inspect } from 'node:util'
import { Eta } from 'eta'
import { createViews, definePrelude, preload } from 'eta-prelude'
import { expect, it } from 'vitest'
import { blogModels, createBlog, range } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { render } from '../support/views.js'

const sql = useDatabase(createBlog)
const other = useDatabase(async (db) => {
  await createBlog(db)
  await db('users').update({ name: 'other' })
})

const states = { plain: (record) => record, frozen: Object.freeze }

it.each(Object.keys(states))(
  "500 renders at once over the same %s records never see each other's values",
  async (state) => {
    const { Post } = blogModels()
    definePrelude(
      Post,
      'viewer',
      async (_, { context }) => (await setTimeout(context.user % 7), () => context.user),
    )
    const posts = (await Post.query(sql.db).limit(2)).map(states[state])
    const before = inspect(posts, { showHidden: true })
    const views = createViews(new Eta(), { signal: new AbortController().signal })
    const source =
      '<% for (const post of it.posts) { %><%= post.viewer %>:<%= it.nameOf(post) %>:<%= post.viewer %> <% } %>'
    const nameOf = (post) => post.author.name
    const pages = await Promise.all(
      range(500).map((user) =>
        views.renderString(
          source,
          { posts, nameOf },
          { context: { user }, db: user % 2 ? sql.db : other.db },
        ),
      ),
    )
    expect(pages).toEqual(
      range(500).map((n) =>
        n % 2 ? `${n}:user1:${n} ${n}:user2:${n} ` : `${n}:other:${n} `.repeat(2),
      ),
    )
    expect(inspect(posts, { showHidden: true })).toBe(before)
  },
)

it("keeps the caller's AsyncLocalStorage in batch functions and on every run", async () => {
  const storage = new AsyncLocalStorage()
  const { Post } = blogModels(sql.db)
  definePrelude(Post, 'stored', async () => (await setTimeout(2), () => storage.getStore()))
  const locals = { post: await Post.query().first(), get: () => storage.getStore() }
  const source = '<%= it.get() + it.post.stored + it.get() + it.post.author.id + it.get() %>'
  expect(
    await Promise.all(['a', 'b'].map((name) => storage.run(name, render, source, locals))),
  ).toEqual(['aaa1a', 'bbb1b'])
})

it('a proxy that is kept past its render starts no query, in another render either', async () => {
  const eta = new Eta({ functionHeader: 'const { kept } = this' })
  eta.kept = []
  const post = await blogModels(sql.db).Post.query().first()
  await createViews(eta).renderString('<% kept.push(it.post, () => withPrelude([it.post])) %>', {
    post,
  })
  const [proxy, helper] = eta.kept
  expect(proxy.title).toBe('post1')
  expect(() => proxy.author).toThrow('Post.author was read from a record that a template kept')
  expect(helper).toThrow('after its render had ended')
  await expect(render('<%= it.proxy.author.name %>', { proxy })).rejects.toThrow('a template kept')
  expect(sql.queries).toHaveLength(1)
})

it('a render within a helper is on its own', async () => {
  const post = await blogModels(sql.db).Post.query().first()
  const source = '<%= it.post.author.name %>'
  const inner = []
  const start = () => inner.push(render(source, { post }, { db: other.db }))
  expect(await render(`<% it.start() %>${source}`, { post, start })).toBe('user1')
  expect(await Promise.all(inner)).toEqual(['other'])
})

it('uses preloaded values only under the db, context and scope of the preload', async () => {
  const { Post } = blogModels(sql.db)
  let calls = 0
  definePrelude(Post, 'viewer', (_, { context }) => (calls++, () => context.user))
  const posts = await Post.query().limit(2)
  const scope = (query) => query.tableRef() === 'comments' && query.whereNot('id', 1)
  await preload(posts, ['viewer', 'comments'], { context: { user: 'ada' }, scope })
  const source =
    '<%= it.posts[0].viewer + it.count(it.posts[0]) + it.posts.map((post) => post.comments[0].author.id).length %>'
  const page = (options) =>
    render(source, { posts, count: (post) => post.comments.length }, options)

  sql.queries.length = 0
  expect(await page({ context: { user: 'ada' }, scope })).toBe('ada22')
  expect([calls, sql.queries.length]).toEqual([1, 1])
  expect(await page({ context: { user: 'bob' }, scope })).toBe('bob22')
  expect(await page({ context: { user: 'ada' } })).toBe('ada32')
  expect(await page({ context: { user: 'ada' }, scope, db: other.db })).toBe('ada22')
  expect(calls).toBe(4)
  expect([posts[0].viewer, posts[0].comments.length]).toEqual(['ada', 2])
})
