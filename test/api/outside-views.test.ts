import { setTimeout } from 'node:timers/promises'
import ejs from 'ejs'
import { count, createRegistry, definePrelude, definePreludeMethod, preload } from 'eta-prelude'
import { describe, expect, it, onTestFinished } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { tablesOf, useDatabase } from '../support/databases.js'
import { ids } from '../support/views.js'

const sql = useDatabase(createBlog)

async function blog() {
  const models = blogModels(sql.db)
  definePrelude(models.Post, 'commentCount', count('comments'))
  definePreludeMethod(
    models.Post,
    'countAbove',
    count('comments', (q, { args }) => q.where('score', '>', args[0].score)),
  )
  const posts = await models.Post.query().limit(3)
  sql.queries.length = 0
  return { ...models, posts }
}

describe('preload', () => {
  it('loads names, paths and methods, so that plain reads work', async () => {
    const { posts } = await blog()
    const what = [
      'commentCount',
      'comments.author',
      'comments.replies',
      { name: 'author.posts.countAbove', args: [{ score: 5 }] },
    ]
    expect(await preload(posts, what)).toBe(posts)
    expect(sql.queries).toHaveLength(7)
    const [post] = posts
    expect([
      post.commentCount,
      post.comments[0].author.id,
      post.author.posts[0].countAbove({ score: 5 }),
    ]).toEqual([3, 2, 1])
    expect(() => post.countAbove({ score: 5 })).toThrow('is not loaded')
  })

  it('loads nothing twice, unless reload is set', async () => {
    const { Post, posts } = await blog()
    const eager = await Post.query().findById(4).withGraphFetched('comments(featured)')
    await preload(posts[0], ['commentCount', 'comments'])
    sql.queries.length = 0
    await preload([posts[0], null], ['commentCount', 'comments'])
    await preload(eager, 'comments')
    expect(sql.queries).toEqual([])
    expect(eager.comments).toHaveLength(1)

    const db = await sql.db.transaction()
    onTestFinished(() => db.rollback())
    await preload(posts[0], 'commentCount', { db })
    await db('comments').where('id', 1).del()
    await preload(posts[0], 'commentCount', { db })
    expect(posts[0].commentCount).toBe(3)
    await preload([posts[0], eager], ['commentCount', 'comments'], { db, reload: true })
    expect([posts[0].commentCount, eager.comments.length]).toEqual([2, 3])
  })

  it('runs its loads at once, and keeps none if one fails', async () => {
    class Item {}
    const events = []
    for (const name of ['a', 'b']) {
      definePrelude(
        Item,
        name,
        async () => (events.push(name), await setTimeout(2), events.push(`/${name}`), () => name),
      )
    }
    definePrelude(Item, 'bad', () => Promise.reject(new Error('down')))
    const item = new Item()
    await expect(preload(item, ['a', 'b', 'bad'])).rejects.toThrow('Item.bad failed: down')
    expect(events).toEqual(['a', 'b', '/a', '/b'])
    expect(() => item.a).toThrow('is not loaded')
  })

  it('works on frozen records and with class fields', async () => {
    const { Post, posts } = await blog()
    class Typed extends Post {
      author
      commentCount
    }
    const records = await preload(
      [Object.freeze(posts[0]), await Typed.query().findById(2)],
      ['author', 'commentCount'],
    )
    expect(records.map((post) => [post.author.id, post.commentCount])).toEqual([
      [1, 3],
      [2, 3],
    ])
    expect(records[1].toJSON()).not.toHaveProperty('commentCount')
  })

  it('shows relations in JSON, and keeps preludes out of JSON and the database', async () => {
    const { Post, posts } = await blog()
    const [post, assigned] = await preload(posts, ['commentCount', 'author'])
    assigned.commentCount = 9
    expect([post, assigned].map((record) => Object.keys(record.toJSON()))).toEqual(
      Array(2).fill(['id', 'authorId', 'title', 'author']),
    )

    const trx = await sql.db.transaction()
    onTestFinished(() => trx.rollback())
    await post.$query(trx).patch(post)
    await assigned.$query(trx).update()
    await Post.query(trx).upsertGraph(post)
    await Post.query(trx).insert(Object.assign(assigned, { id: 50 }))
    await Post.query(trx).insert({ id: 51, commentCount: 1 })
    expect(ids(await trx('posts').where('id', '>', 6))).toEqual([50, 51])
    expect(await trx('comments')).toHaveLength(18)
  })
})

describe('a registry', () => {
  it('batches loads that are awaited one after another, with other work between', async () => {
    const registry = createRegistry()
    const names = []
    for (const post of registry.add((await blog()).posts)) {
      await setTimeout(1)
      for (const comment of await registry.load(post, 'comments')) {
        names.push((await registry.load(comment, 'author')).id)
      }
    }
    expect(names.join('')).toBe('231231231')
    expect(tablesOf(sql.queries)).toEqual(['comments', 'users'])
  })

  it('batches loads of one tick, also of records that were never added', async () => {
    const { posts } = await blog()
    const registry = createRegistry({ onNPlusOne: 'throw' })
    const all = [...posts, ...posts.map((post) => post.$clone())]
    expect(ids(await Promise.all(all.map((post) => registry.load(post, 'author'))))).toEqual([
      1, 2, 3, 1, 2, 3,
    ])
    expect(sql.queries).toHaveLength(1)
    expect(posts[0].author).toBeUndefined()
  })

  it('takes arguments as they were at the call', async () => {
    const { posts } = await blog()
    const registry = createRegistry()
    const options = {}
    const loads = [0, 5].map((score) =>
      registry.load(posts[0], 'countAbove', Object.assign(options, { score })),
    )
    expect(await Promise.all(loads)).toEqual([3, 1])
  })

  it('primes and clears', async () => {
    const { posts } = await blog()
    const registry = createRegistry()
    const counts = () => Promise.all(posts.map((post) => registry.load(post, 'commentCount')))
    registry.add(new Set(posts).values())
    for (const post of posts) registry.prime(post, 'commentCount', 0)
    expect([await counts(), sql.queries.length]).toEqual([[0, 0, 0], 0])
    registry.clear(posts[0], 'commentCount')
    registry.clear(posts[2], 'author')
    expect(await counts()).toEqual([3, 0, 0])
    registry.clear(posts[1])
    expect(await counts()).toEqual([3, 3, 0])
    registry.clear()
    expect([await counts(), sql.queries.length]).toEqual([[3, 3, 3], 3])
  })

  it('keeps its timeout when it is cleared meanwhile', async () => {
    class Item {}
    const registry = createRegistry({ timeout: 30 })
    definePrelude(Item, 'clearing', () => (registry.clear(), {}))
    definePrelude(Item, 'slow', () => new Promise(() => {}))
    let hasCleared = false
    definePrelude(Item, 'first', () => (hasCleared || registry.clear(), (hasCleared = true), {}))
    const item = new Item()
    await expect(registry.run({ item }, (it) => [it.item.first, it.item.slow])).rejects.toThrow(
      'timeout (30)',
    )
    registry.clear()
    await expect(registry.load(item, 'clearing')).rejects.toThrow('timeout (30)')
  })

  it('runs any synchronous function as a template, and returns real objects', async () => {
    const { posts } = await blog()
    const registry = createRegistry()
    const author = await registry.load(registry.add(posts)[0], 'author')
    const log = []
    const result = await registry.run({ posts, log }, (it) => {
      it.log.push(Math.random())
      return { first: it.posts[0].author, counts: it.posts.map((post) => post.commentCount) }
    })
    expect(result.first).toBe(author)
    expect([result.counts, log.length, sql.queries.length]).toEqual([[3, 3, 3], 1, 2])
  })

  it('names the prelude in an error that EJS has passed on', async () => {
    const { Post, posts } = await blog()
    definePrelude(Post, 'price', () => Promise.reject(new Error('down')))
    const template = ejs.compile('<%= posts[0].author.id %>\n<%= posts[0].price %>')
    await expect(createRegistry().run({ posts }, template)).rejects.toThrow(
      /^Post\.price failed: [^]*>> 2\|[^]*down/,
    )
  })
})
