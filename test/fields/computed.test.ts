import { tracingChannel } from 'node:diagnostics_channel'
import { Eta } from 'eta'
import {
  byId,
  computed,
  count,
  createRegistry,
  createViews,
  definePrelude,
  definePreludeMethod,
  preload,
} from 'eta-prelude'
import { describe, expect, it, onTestFinished } from 'vitest'
import { blogModels, createBlog, range } from '../support/blog.js'
import { openDatabase, tablesOf, useDatabase } from '../support/databases.js'
import { failureOf, ids, readAll, render } from '../support/views.js'

const sql = useDatabase((db) => createBlog(db, 300))

async function blog(size = 3) {
  const models = blogModels(sql.db)
  const posts = await models.Post.query().limit(size)
  sql.queries.length = 0
  return { ...models, posts }
}

/** Defines a computed prelude, and reads it on each record. */
function compute(records, fn, options) {
  definePrelude(records[0].constructor, 'value', computed(fn))
  return readAll(records, 'value', options)
}

/** Records of a class of their own, each with the one before it as `previous`. */
function chain(length) {
  class Item {}
  const list = []
  for (const id of range(length)) {
    list.push(Object.assign(new Item(), { id, previous: list.at(-1) }))
  }
  return { Item, list }
}

const hideUser1 = (query) => query.tableName() === 'users' && query.whereNot('users.id', 1)

describe('computed', () => {
  it.each([3, 300])(
    'reads relations, preludes, methods and getters of %i records',
    async (size) => {
      const { Post, User, posts } = await blog(size)
      definePrelude(User, 'postCount', count('posts'))
      definePreludeMethod(
        Post,
        'above',
        count('comments', (query, { args }) => query.where('score', '>', args[0])),
      )
      Object.defineProperty(Post.prototype, 'voices', {
        get() {
          return this.comments.map((comment) => comment.author.name).join()
        },
      })
      const values = await compute(posts, (post) => [
        post.author.postCount,
        post.above(5),
        post.voices,
      ])
      expect(values).toHaveLength(size)
      expect(values[1]).toEqual([100, 1, 'user2,user3,user1'])
      expect(tablesOf(sql.queries).join()).toBe('users,posts,comments,comments,users')
      expect(Object.keys(posts[0])).toEqual(['id', 'authorId', 'title'])
    },
  )

  it('is a method too, and gets the arguments, the context and the signal', async () => {
    const { Post, posts } = await blog()
    const greet = (post, { args, context, signal }) =>
      `${args[0]} ${post.author.name}${context.end}${signal.aborted}`
    definePreludeMethod(Post, 'greet', computed(greet))
    const values = await readAll(posts, 'greet', { args: ['Hi'], context: { end: '!' } })
    expect(values).toEqual(['Hi user1!false', 'Hi user2!false', 'Hi user3!false'])
    expect(sql.queries).toHaveLength(1)
  })

  it('runs again only for a record that missed', async () => {
    const { posts } = await blog()
    const calls = []
    await compute(posts, (post) => (calls.push(post.id), post.id === 2 && post.author.posts))
    expect(calls).toEqual([1, 2, 3, 2, 2])
  })

  it.each([4, 300])('loads what %i records miss at the same time', async (size) => {
    const { Item, list } = chain(size)
    const events = []
    for (const name of ['a', 'b']) {
      definePrelude(Item, name, async () => {
        events.push(name)
        await new Promise(setImmediate)
        events.push(`/${name}`)
        return () => name
      })
    }
    const values = await compute(list, (item) => (item.id <= size / 2 ? item.a : item.b))
    expect(values.join('')).toBe('a'.repeat(size / 2) + 'b'.repeat(size / 2))
    expect(events).toEqual(['a', 'b', '/a', '/b'])
  })

  it.each([1, 2, 70])('joins the misses of collections of %i into one batch', async (size) => {
    const { Item, list } = chain(300)
    const { posts } = await blog(300)
    const lists = range(Math.ceil(300 / size)).map((n) => posts.slice((n - 1) * size, n * size))
    const registry = createRegistry()
    lists.forEach(registry.add)
    definePrelude(
      Item,
      'by',
      computed((item) => posts[item.id - 1].author.id),
    )
    expect(await registry.load(registry.add(list)[299], 'by')).toBe(3)
    expect(tablesOf(sql.queries)).toEqual(['users'])
  })

  it('counts a miss that its own catch swallowed, and loads nothing for that path', async () => {
    const { posts } = await blog()
    function name(post) {
      try {
        return post.author.name
      } catch {
        try {
          return post.tags
        } catch {
          return 'nobody'
        }
      }
    }
    expect(await compute(posts, name)).toEqual(['user1', 'user2', 'user3'])
    expect(tablesOf(sql.queries)).toEqual(['users'])
  })

  it("fails one record's read alone, and may catch a failed batch", async () => {
    const { Post, posts } = await blog()
    definePrelude(Post, 'down', () => Promise.reject(new Error('down')))
    function value(post) {
      if (post.author.id === 2) throw new Error('no')
      try {
        return post.down
      } catch (error) {
        return error.message
      }
    }
    definePrelude(Post, 'value', computed(value))
    expect(await render('<%= it.posts[0].value + it.posts[2].value %>', { posts })).toBe('downdown')
    const error = await failureOf(render('<%= it.posts[1].value %>', { posts }))
    expect(error).toMatchObject({ name: 'BatchError', prelude: 'value', cause: { message: 'no' } })
  })

  it('gives the default for undefined, also to another computed', async () => {
    const { Post, posts } = await blog()
    definePrelude(
      Post,
      'list',
      computed((post) => [undefined, null, [1]][post.id - 1]),
      { default: [] },
    )
    expect(await readAll(posts, 'list')).toEqual([[], null, [1]])
    expect(await compute(posts, (post) => post.list)).toEqual([[], null, [1]])
  })

  it('loads under the scope, and under strict', async () => {
    const { posts } = await blog()
    const options = { scope: hideUser1, strict: true }
    expect(ids(await compute(posts, (post) => post.author, options))).toEqual([null, 2, 3])
  })

  it("loads in the render's transaction", async () => {
    const { posts } = await blog(1)
    const db = await sql.db.transaction()
    onTestFinished(() => db.rollback())
    await db('users').update({ name: 'changed' })
    expect(await compute(posts, (post) => post.author.name, { db })).toEqual(['changed'])
  })

  it('never sees what was preloaded under another scope', async () => {
    const { Post, posts } = await blog(2)
    definePrelude(
      Post,
      'by',
      computed((post) => post.author?.name),
    )
    definePrelude(Post, 'viaLoad', async (_, batch) => {
      const names = await batch.load((post) => post.author?.name)
      return (_, index) => names[index]
    })
    await preload(posts, ['author', 'by'])
    const seen = (post) => [
      post.toJSON().author,
      post.author?.name,
      { ...post }.author?.name,
      post.by,
    ]
    expect((await compute(posts, seen, { scope: hideUser1 }))[0]).toEqual(Array(4).fill(undefined))
    expect(await readAll(posts, 'viaLoad', { scope: hideUser1 })).toEqual([undefined, 'user2'])
  })

  it('uses what is eager-loaded, preloaded or primed', async () => {
    const { Post } = await blog()
    const posts = await preload(await Post.query().limit(2).withGraphFetched('author'), 'tags')
    definePrelude(
      Post,
      'inner',
      computed(() => 'fresh'),
    )
    definePrelude(
      Post,
      'all',
      computed((post) => [post.author.id, post.tags.length, post.inner]),
    )
    const registry = createRegistry()
    registry.prime(posts[1], 'inner', 'primed')
    sql.queries.length = 0
    expect(await registry.load(posts[1], 'all')).toEqual([2, 2, 'primed'])
    expect(sql.queries).toEqual([])
  })

  it('sees past class fields, on loaded records, the context and the arguments too', async () => {
    const { Post, User } = await blog()
    class Writer extends User {
      posts
      total
    }
    class Typed extends Post {
      static relationMappings = {
        author: { ...Post.relationMappings().author, modelClass: Writer },
      }
      author
    }
    definePrelude(
      Writer,
      'total',
      computed((user) => user.posts?.length),
    )
    const totals = (post, { args, context }) =>
      [post.author, context.user, args[0]].map((user) => user?.total)
    definePreludeMethod(Typed, 'totals', computed(totals))
    const [post, user, other] = await Promise.all(
      [Typed, Writer, Writer].map((type) => type.query().first()),
    )
    const registry = createRegistry({ context: { user } })
    expect(await registry.load(post, 'totals', other)).toEqual([100, 100, 100])
    expect(Object.getOwnPropertyDescriptor(post, 'author')).toMatchObject({
      value: undefined,
      enumerable: true,
    })
  })

  it("reads a relation of a template's copy among its arguments", async () => {
    const { Post, posts } = await blog()
    definePreludeMethod(
      Post,
      'with',
      computed((post, { args }) => post.author.id + args[0].author.name),
    )
    expect(await render('<%= it.posts[0].with({ ...it.posts[1] }) %>', { posts })).toBe('1user2')
  })

  it('batches under the records that another computed makes', async () => {
    const { Item, list } = chain(3)
    class Line {}
    const sizes = []
    definePrelude(Line, 'price', (lines) => (sizes.push(lines.length), () => 2))
    definePrelude(
      Item,
      'lines',
      computed((item) => range(item.id * 3).map(() => new Line())),
    )
    const total = (item) => item.lines.reduce((sum, line) => sum + line.price, 0)
    expect(await compute(list, total)).toEqual([6, 12, 18])
    expect(sizes).toEqual([18])
  })

  it('can be called by a batch function, for some of its records', async () => {
    const { Post, posts } = await blog()
    const loader = computed((post) => post.author.name)
    definePrelude(Post, 'by', (all, batch) => loader(all.slice(1), batch))
    expect(await readAll(posts, 'by')).toEqual([undefined, 'user2', 'user3'])
    expect(sql.queries).toHaveLength(1)
  })
})

describe('a computed that reads itself', () => {
  it('climbs through a relation, with one query for each level', async () => {
    const { Comment } = await blog()
    const comments = await Comment.query().where('featured', 1)
    sql.queries.length = 0
    const size = (comment) => comment.replies.reduce((sum, reply) => sum + reply.value, 1)
    expect(await compute(comments, size)).toEqual(Array(300).fill(3))
    expect(sql.queries).toHaveLength(3)
  })

  it.each(['forwards', 'backwards'])('follows 20,000 records of its own batch %s', async (way) => {
    const { Item, list } = chain(20_000)
    let batches = 0
    definePrelude(Item, 'amount', () => (batches++, () => 1))
    definePrelude(
      Item,
      'sum',
      computed((item) => (item.previous?.sum ?? 0) + item.amount),
      { batchSize: 7 },
    )
    const records = way === 'forwards' ? list : list.toReversed()
    expect(await readAll(records, 'sum')).toEqual(ids(records))
    expect(batches).toBe(1)
  })

  it('takes turns with another prelude, also when both load at once', async () => {
    const { Item, list } = chain(3_000)
    const calls = []
    definePrelude(
      Item,
      'isOdd',
      computed((item) => (calls.push(item), item.previous?.isEven ?? true)),
    )
    definePrelude(
      Item,
      'isEven',
      computed((item) => item.previous?.isOdd ?? false),
    )
    await preload(list, ['isOdd', 'isEven'])
    expect(
      list.filter((item) => item.isOdd === item.isEven || item.isOdd !== (item.id % 2 === 1)),
    ).toEqual([])
    expect(calls).toHaveLength(3_000)
  })

  it('works out no peer of the record that it reads, which would never end here', async () => {
    const { posts } = await blog(6)
    const rank = (post) => (post.id <= 3 ? 0 : post.author.posts[0].value + 1)
    expect(await compute(posts, rank)).toEqual([0, 0, 0, 1, 1, 1])
    expect(sql.queries).toHaveLength(2)
  })

  it.each([1, 2, 250])('names a circle of %i records, and spares the others', async (size) => {
    const { Item, list } = chain(size)
    list[0].previous = list.at(-1)
    const free = new Item()
    function depth(item) {
      try {
        return item.previous ? item.previous.depth + 1 : 0
      } catch {
        return 'covered up'
      }
    }
    definePrelude(Item, 'depth', computed(depth))
    const registry = createRegistry()
    registry.add([...list, free])
    expect(await registry.load(free, 'depth')).toBe(0)
    for (const item of list) {
      await expect(registry.load(item, 'depth')).rejects.toThrow(
        'These preludes load each other in a circle: Item.depth → Item.depth.',
      )
    }
  })

  it('names a circle among rows of the database, and spares the other rows', async () => {
    const { Post, posts } = await blog(30)
    // Post 1 and post 2 point at each other. Every other leads down to post 3.
    const previousId = ({ id }) => [2, 1, null][id - 1] ?? (id === 3 ? null : id - 1)
    definePrelude(Post, 'previous', byId(Post, previousId))
    definePrelude(
      Post,
      'depth',
      computed((post) => (post.previous ? post.previous.depth + 1 : 0)),
    )
    const registry = createRegistry()
    registry.add(posts)
    for (const post of posts.slice(2)) expect(await registry.load(post, 'depth')).toBe(post.id - 3)
    await expect(registry.load(posts[0], 'depth')).rejects.toThrow(
      'in a circle: Post.depth → Post.depth.',
    )
    expect(sql.queries.length).toBeLessThan(30)
  })

  it.each([
    ['computed', computed((item) => item.a)],
    ['batch.load(name)', async (_, batch) => (await batch.load('a'), () => 1)],
    ['batch.load(fn)', async (_, batch) => (await batch.load((item) => item.a), () => 1)],
  ])('names a circle through %s', async (_, batchFn) => {
    const { Item, list } = chain(2)
    definePrelude(
      Item,
      'a',
      computed((item) => item.b),
    )
    definePrelude(Item, 'b', batchFn)
    for (const name of ['a', 'b']) {
      await expect(readAll(list, name)).rejects.toThrow(/in a circle: Item\.[ab] → Item\.[ab]/)
    }
  })
})

describe('a list that a function reads', () => {
  it('may be changed in place, however often the function runs', async () => {
    const { posts } = await blog(1)
    function reversed(post) {
      post.comments.reverse()
      return post.comments.map((comment) => comment.post.id * comment.id)
    }
    expect(await compute(posts, reversed)).toEqual([[3, 2, 1]])
    const source = '<%= it.post.value %> <%= it.post.comments.map(({ id }) => id) %>'
    expect(await render(source, { post: posts[0] })).toBe('3,2,1 1,2,3')
  })

  it('keeps its further properties', async () => {
    const { Post, posts } = await blog(1)
    definePrelude(Post, 'some', () => () => Object.assign([1], { total: 9 }))
    expect(await compute(posts, (post) => post.some.total)).toEqual([9])
  })
})

describe('batch.load(fn)', () => {
  it("sees past the class fields of the rows of the batch's own query", async () => {
    const { Post, posts } = await blog()
    class Declared extends Post {
      author
    }
    definePrelude(Post, 'by', async (_, batch) => {
      const rows = await batch.query(Declared).orderBy('id').limit(3)
      const found = await batch.load((_, index) => rows[index].author?.id)
      return (_, index) => found[index]
    })
    expect(await readAll(posts, 'by')).toEqual([1, 2, 3])
    expect(sql.queries).toHaveLength(2)
  })

  it("gives the values in the records' order, and the batch function runs once", async () => {
    const { Post, posts } = await blog()
    let runs = 0
    definePrelude(Post, 'label', async (given, batch) => {
      runs++
      given.reverse()
      const [labels, tags] = await Promise.all([
        batch.load((post, index) => `${index}:${post.author.firstPost.title}`),
        batch.load((post) => post.tags.length),
      ])
      return (_, index) => `${labels[index]}:${tags[index]}`
    })
    const labels = await readAll(posts, 'label', { strict: true })
    expect(labels).toEqual(['2:post1:1', '1:post2:2', '0:post3:0'])
    expect([runs, sql.queries.length]).toEqual([1, 3])
  })

  it('rejects with what the function threw', async () => {
    const { Post, posts } = await blog()
    definePrelude(Post, 'label', (_, batch) =>
      batch.load((post) => post.author.nothing.here).catch((error) => () => error.name),
    )
    expect(await readAll(posts, 'label')).toEqual(Array(3).fill('TypeError'))
  })

  it("reads from each record's own database, when a subclass has lost the binding", async () => {
    const other = await openDatabase()
    onTestFinished(other.close)
    await createBlog(other.db)
    await other.db('users').update({ name: 'other' })
    const { Post } = await blog()
    class Special extends Post {}
    class Picking extends Post {
      static fromDatabaseJson = (row) => Post.fromDatabaseJson.call(Special, row)
    }
    definePrelude(Post, 'label', async (_, batch) => {
      const labels = await batch.load((post, index) => index + post.author.name)
      return (_, index) => labels[index]
    })
    const posts = []
    for (const db of [sql.db, other.db]) {
      posts.push(...(await Picking.bindKnex(db).query().limit(2)))
    }
    expect(await readAll(posts, 'label')).toEqual(['0user1', '1user2', '0other', '1other'])
    expect(await compute(posts, (post) => post.author.name)).toEqual([
      'user1',
      'user2',
      'other',
      'other',
    ])
  })
})

describe('reports, limits and look-ahead', () => {
  const source = '<%= it.posts.map((post) => post.outer) %>'

  async function nested() {
    const { Post, User, posts } = await blog(6)
    definePrelude(
      User,
      'inner',
      computed((user) => user.firstPost.id),
    )
    definePrelude(
      Post,
      'outer',
      computed((post) => post.author.inner),
    )
    return posts
  }

  it('shows each batch under the prelude that asked, in reports and spans', async () => {
    const spans = []
    const subscribers = {
      start: ({ id, parent, name, records }) => spans.push([id, parent, name, records]),
      asyncEnd: ({ id }) => spans.push(id),
    }
    tracingChannel('eta-prelude:batch').subscribe(subscribers)
    onTestFinished(() => void tracingChannel('eta-prelude:batch').unsubscribe(subscribers))
    let report
    await render(source, { posts: await nested() }, { onReport: (latest) => (report = latest) })
    const batches = [
      [1, undefined, 'outer', 6],
      [2, 1, 'author', 6],
      [3, 1, 'inner', 3],
      [4, 3, 'firstPost', 3],
    ]
    expect(
      report.batches.map(({ id, parent, name, records }) => [id, parent, name, records]),
    ).toEqual(batches)
    expect(report.batches.every(({ duration }) => duration > 0)).toBe(true)
    expect(report.runs).toBe(2)
    expect(spans).toEqual([batches[0], batches[1], 2, batches[2], batches[3], 4, 3, 1])
  })

  it.each([
    ['maxBatches', 4],
    ['maxRecords', 6],
  ])('counts toward %s', async (option, needed) => {
    const posts = await nested()
    expect(await render(source, { posts }, { [option]: needed })).toBe('1,2,3,1,2,3')
    const error = await failureOf(render(source, { posts }, { [option]: needed - 1 }))
    expect(error).toMatchObject({ name: 'LimitError', option })
  })

  it('ends a walk that never does, whether or not it loads', async () => {
    const { Post, posts } = await blog()
    definePreludeMethod(
      Post,
      'up',
      computed((post, { args }) => post.up(args[0] + 1)),
    )
    await expect(readAll(posts, 'up', { args: [0], maxRecords: 1_000 })).rejects.toThrow(
      'Post.up went past maxRecords',
    )
    let serial = 0
    // Equal rows would be a circle.
    posts[0].constructor.prototype.$afterFind = function () {
      this.serial = serial++
    }
    const walk = compute(posts, (post) => post.author.firstPost.value, { maxBatches: 40 })
    await expect(walk).rejects.toThrow('went past maxBatches')
  })

  it('stops at an abort', async () => {
    const { posts } = await blog()
    const controller = new AbortController()
    const read = (post) => (post.author, controller.abort(new Error('gone')), post.tags)
    await expect(compute(posts, read, { signal: controller.signal })).rejects.toThrow('gone')
    expect(tablesOf(sql.queries)).toEqual(['users'])
  })

  it('reports an N+1 among its reads', async () => {
    const { Post, posts } = await blog(6)
    definePreludeMethod(
      Post,
      'echo',
      (_, { args }) =>
        () =>
          args[0],
    )
    const reading = compute(posts, (post) => post.echo(post.id), { onNPlusOne: 'throw' })
    await expect(reading).rejects.toThrow('N+1: Post.echo took 6 batches')
  })

  it('has its reads guessed by look-ahead, and is never guessed itself', async () => {
    const posts = await nested()
    let report
    const views = createViews(new Eta(), {
      lookahead: true,
      onReport: (latest) => (report = latest),
    })
    for (let i = 0; i < 5; i++) {
      sql.queries.length = 0
      expect(await views.renderString(source, { posts })).toBe('1,2,3,1,2,3')
      expect(tablesOf(sql.queries)).toEqual(['users', 'posts'])
    }
    expect(Object.fromEntries(report.batches.map(({ name, guess }) => [name, guess]))).toEqual({
      outer: undefined,
      author: 'read',
      inner: undefined,
      firstPost: 'read',
    })
  })
})

it('drops the guess of a batch function that turns to batch.load(fn)', async () => {
  const { Post, posts } = await blog()
  definePrelude(Post, 'label', async (_, batch) => {
    const names = batch.context.isFull ? await batch.load((post) => post.author.name) : []
    return (post, index) => names[index] ?? post.id
  })
  let report
  const views = createViews(new Eta(), { lookahead: true, onReport: (last) => (report = last) })
  const page = (isFull) =>
    views.renderString('<%= it.posts.map((p) => p.label) %>', { posts }, { context: { isFull } })
  for (let i = 0; i < 4; i++) expect(await page(false)).toBe('1,2,3')
  expect(await page(true)).toBe('user1,user2,user3')
  expect(report.batches.map(({ guess }) => guess)).toEqual(['dropped', undefined, undefined])
  expect(sql.queries).toHaveLength(1)
})

describe('misuse', () => {
  it('refuses what is no synchronous function', () => {
    expect(() => computed('author')).toThrow(
      'computed() needs a function of the record, but got "author"',
    )
    expect(() => computed(async () => 1)).toThrow('is async, but must be synchronous')
  })

  const loading =
    (...args) =>
    (_, batch) =>
      batch.load(...args)
  it.each([
    [computed((post) => Promise.resolve(post.id)), 'computed() returned a promise'],
    [computed((post) => post.$relatedQuery('author')), 'computed() returned a promise'],
    [computed((_, batch) => batch.load('author')), 'Post.bad is computed, so it cannot wait'],
    [
      computed((post, batch) => batch.query(post.constructor)),
      'Post.bad is computed, so it cannot wait',
    ],
    [computed((post) => post.$clone().author), 'Post.bad reads Post.author on a new record'],
    [
      computed((post) => post.echo(new Set())),
      'Post.bad reads Post.echo on a new record or with new arguments',
    ],
    [loading(async (post) => post.author), 'batch.load() returned a promise'],
    [loading((post) => post.author, 5), 'a function of the record alone, but got a function, 5'],
    [loading(['author']), 'but got an array'],
  ])('is named: case %#', async (batchFn, message) => {
    const { Post, posts } = await blog()
    definePreludeMethod(Post, 'echo', () => () => 1)
    definePrelude(Post, 'bad', batchFn)
    await expect(render('<% try { it.posts[0].bad } catch {} %>', { posts })).rejects.toThrow(
      message,
    )
  })
})
