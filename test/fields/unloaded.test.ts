import { createRequire } from 'node:module'
import { setTimeout } from 'node:timers/promises'
import { byId, computed, definePrelude, guardRelations, preload, PreludeError } from 'eta-prelude'
import { build } from 'esbuild'
import _ from 'lodash'
import { afterEach, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { ids, readAll, render } from '../support/views.js'

const sql = useDatabase(createBlog)

let warnings
beforeEach(() => {
  warnings = []
  vi.spyOn(console, 'warn').mockImplementation((message) => warnings.push(message))
})
afterEach(() => void (vi.restoreAllMocks(), vi.unstubAllEnvs()))

async function blog(how) {
  const models = blogModels(sql.db)
  if (how) guardRelations(models.Base, how)
  const posts = await models.Post.query().limit(2)
  return { ...models, posts, post: posts[0] }
}

async function transaction() {
  const trx = await sql.db.transaction()
  onTestFinished(() => trx.rollback())
  return trx
}

describe('a plain read in a batch function', () => {
  const places = [
    ['at its start', (posts) => new Map(posts.map((post) => [post, post.author]))],
    [
      'after an await',
      async (posts) => (await setTimeout(1), await posts[0].$query(), { 1: posts[0].author }),
    ],
    ['in the function that it returns', async () => (post) => post.author],
  ]

  it.each(places)('stays undefined, and warns once: %s', async (_, batchFn) => {
    const { Post, posts } = await blog()
    definePrelude(Post, 'by', batchFn)
    sql.queries.length = 0
    await readAll(posts, 'by')
    expect(await readAll(posts, 'by')).toEqual([undefined, undefined])
    expect(sql.queries.join()).not.toContain('users')
    expect(warnings).toEqual([
      expect.stringMatching(
        /of Post\.by read Post\.author, .*computed\(\).*batch\.load\(.*Object\.hasOwn/,
      ),
    ])
  })

  it.each([places[0], places[2]])('warns though a class field hides it: %s', async (_, batchFn) => {
    const { Post } = await blog()
    class Declared extends Post {
      author
    }
    definePrelude(Declared, 'by', batchFn)
    const posts = await Declared.query().limit(2)
    expect(await readAll(posts, 'by')).toEqual([undefined, undefined])
    expect(warnings).toEqual([expect.stringContaining('read Declared.author')])
    expect(Object.keys(posts[0])).toContain('author')
  })

  it.each(places)(
    'throws under the guard, past any catch of the template: %s',
    async (_, batchFn) => {
      const { Post, post } = await blog('throw')
      definePrelude(Post, 'by', batchFn)
      await expect(render('<% try { it.post.by } catch {} %>', { post })).rejects.toThrow(
        'The batch function of Post.by read Post.author',
      )
    },
  )

  it("warns in a loader's function", async () => {
    const { Post, User, posts } = await blog()
    definePrelude(
      Post,
      'by',
      byId(User, (post) => post.author?.id ?? null),
    )
    expect(await readAll(posts, 'by')).toEqual([null, null])
    expect(warnings).toEqual([expect.stringContaining('Post.by read Post.author')])
  })

  it('is silent in production', async () => {
    vi.stubEnv('NODE_ENV', 'production')
    const { Post, posts } = await blog()
    definePrelude(Post, 'by', places[2][1])
    expect(await readAll(posts, 'by')).toEqual([undefined, undefined])
    expect(warnings).toEqual([])
  })

  it('is not confused with a route that runs meanwhile, later work, or the hook of a relation', async () => {
    const { Post, User, posts, post } = await blog()
    const reads = []
    User.prototype.$afterFind = function () {
      reads.push(this.posts)
    }
    let later
    definePrelude(Post, 'slow', async () => (await setTimeout(30), {}))
    definePrelude(Post, 'quick', async (_, batch) => {
      later = setTimeout(15).then(() => reads.push(post.tags))
      await batch.load('author')
      return {}
    })
    const loading = preload(posts, ['slow', 'quick'])
    await setTimeout(5)
    reads.push(post.comments)
    await Promise.all([loading, later])
    expect(reads).toEqual(Array(4).fill(undefined))
    expect(warnings).toEqual([])
  })
})

describe('guardRelations', () => {
  it('names the model, the relation, the remedy and how to ask', async () => {
    const { post } = await blog('throw')
    expect(() => post.comments?.length).toThrow(PreludeError)
    expect(() => _.get(post, 'comments.length')).toThrow(
      'Post.comments was read where it cannot load, and is not loaded. Load it first with ' +
        "withGraphFetched('comments') or await preload(records, 'comments'). " +
        "To ask whether it is loaded, use Object.hasOwn(record, 'comments').",
    )
  })

  it('covers a class and its subclasses, and the nearest class decides', async () => {
    const { Post, User, Comment } = blogModels(sql.db)
    class Draft extends Post {}
    class Legacy extends Post {}
    guardRelations(Post)
    guardRelations(Legacy, 'warn')
    expect(() => new Post().author).toThrow('Post.author')
    const draft = await Draft.bindKnex(sql.db).query().first()
    expect(() => draft.author).toThrow('Draft.author')
    const [legacy, user, comment] = await Promise.all(
      [Legacy, User, Comment].map((type) => type.query().first()),
    )
    expect([legacy.author, legacy.author, user.posts, comment.post, Post.prototype.author]).toEqual(
      Array(5).fill(undefined),
    )
    expect(warnings).toEqual([
      expect.stringContaining('Legacy.author was read where it cannot load'),
    ])
  })

  it('lets pass what is loaded, and every read that can load', async () => {
    const { Post, posts, post } = await blog('throw')
    definePrelude(
      Post,
      'by',
      computed((post) => post.author.name),
    )
    expect(await render('<%= it.posts.map((p) => p.by + p.tags.length) %>', { posts })).toBe(
      'user11,user22',
    )
    expect(Object.hasOwn(post, 'author')).toBe(false)
    await preload(post, 'author', { scope: (query) => query.where('users.id', 0) })
    await post.$fetchGraph('tags')
    post.comments = []
    expect([post.author, ids(post.tags), post.comments]).toEqual([null, [1], []])
    expect(['author', 'tags'].map((name) => Object.hasOwn(post, name))).toEqual([true, true])
    expect(ids(_.cloneDeep(post).tags)).toEqual([1])
  })

  it('covers the records of a join', async () => {
    const { Post } = await blog('throw')
    const [post] = await Post.query().withGraphJoined('comments')
    expect(() => post.comments[0].author).toThrow('Comment.author')
  })

  it('sees past class fields', async () => {
    const { Post } = await blog('throw')
    class Typed extends Post {
      author
      tags
    }
    const post = await Typed.query().withGraphFetched('tags').first()
    for (const record of [post, post.$clone(), Typed.fromJson({ id: 1 })]) {
      expect(() => record.author).toThrow('Typed.author')
    }
    expect(Object.keys({ ...post })).toEqual(['tags', 'id', 'authorId', 'title'])
    expect(await render('<%= it.post.author.name %>', { post })).toBe('user1')
  })

  it("refuses a bundled Objection, whose reads look like the app's", async () => {
    const contents = `import { Model } from 'objection'
      import { guardRelations } from './src/index.ts'
      guardRelations(Model)`
    const { outputFiles } = await build({
      stdin: { contents, resolveDir: '.' },
      bundle: true,
      platform: 'node',
      external: ['knex'],
      alias: { objection: 'objection3' },
      write: false,
    })
    const start = new Function('require', outputFiles[0].text)
    expect(() => start(createRequire(import.meta.url))).toThrow('Objection is part of a bundle')
  })

  it('refuses bad arguments', () => {
    expect(() => guardRelations(class {})).toThrow('needs an Objection model, but got a function')
    expect(() => guardRelations(blogModels().Post, 'log')).toThrow(
      `needs 'throw' or 'warn', but got "log"`,
    )
  })
})

/** Each gives plain data, so that it can be compared with and without the guard. */
const objectionsOwn = {
  async insertGraph({ Post }, trx) {
    const graph = {
      id: 50,
      author: { id: 50 },
      comments: [{ id: 50, replies: [{ id: 51 }] }],
      tags: [{ id: 1 }],
    }
    return Post.query(trx)
      .allowGraph('[author, comments.replies, tags]')
      .insertGraphAndFetch(Post.fromJson(graph), { relate: ['tags'] })
  },
  async upsertGraph({ Post }, trx) {
    const post = await Post.query(trx).findById(2).withGraphFetched('[comments, tags]')
    post.comments = [Object.assign(post.comments[0], { body: 'new' }), { id: 60 }]
    post.tags.pop()
    return Post.query(trx).upsertGraphAndFetch(post, { insertMissing: true, unrelate: ['tags'] })
  },
  async fetches({ Post }, trx) {
    const posts = await Post.query(trx).withGraphFetched('comments.[author, replies.^]')
    await Post.fetchGraph(posts, '[comments.post, tags]', { transaction: trx, skipFetched: true })
    return [posts, await posts[0].$relatedQuery('author', trx), await posts[0].$query(trx)]
  },
  joins: ({ Post }, trx) =>
    Post.query(trx).withGraphJoined('[author, comments.author]').joinRelated('author as a'),
  async writes({ Post }, trx) {
    const post = await Post.query(trx).insertAndFetch(Post.fromJson({ id: 70 }))
    await post.$relatedQuery('comments', trx).insert({ id: 70 })
    await post.$relatedQuery('tags', trx).relate(1)
    await post.$query(trx).patchAndFetch({ title: 'new' })
    await post.$query(trx).update(post)
    return [post, await post.$query(trx).delete()]
  },
  async validation({ Post }, trx) {
    class Checked extends Post {
      static jsonSchema = {
        type: 'object',
        properties: { title: { type: 'string' }, author: { type: 'object' } },
      }
    }
    const post = await Checked.query(trx).first()
    post.$validate()
    return [
      post.$setJson({ title: 'new' }),
      Checked.fromJson(post),
      await post.$query(trx).update(post),
    ]
  },
  async 'JSON, clones and walks'({ Post, Comment }, trx) {
    const post = await Post.query(trx).first().withGraphFetched('author')
    const seen = []
    post.$appendRelated('comments', Comment.fromJson({ id: 9 })).$setRelated('tags', [])
    post.$traverse((record) => seen.push(record.id))
    await post.$traverseAsync(async (record) => seen.push(record.id))
    return [
      seen,
      JSON.stringify(post),
      post.$toDatabaseJson(),
      post.$clone(),
      post.$clone({ shallow: true }),
    ]
  },
}

describe.each([
  ['declared relations', false],
  ['class fields', true],
])("Objection's own reads, with %s", (_, hasFields) => {
  async function outcome(work, how, place = (_, run) => run()) {
    const models = blogModels(sql.db)
    if (how) guardRelations(models.Base, how)
    const hooks = []
    for (const name of [
      '$afterFind',
      '$beforeInsert',
      '$afterInsert',
      '$beforeUpdate',
      '$afterDelete',
    ]) {
      models.Base.prototype[name] = () => void hooks.push(name)
    }
    class Typed extends models.Post {
      author
      comments
      tags
    }
    const trx = await sql.db.transaction()
    try {
      const run = () => work(hasFields ? { ...models, Post: Typed } : models, trx)
      return JSON.stringify([await place(models, run), hooks])
    } finally {
      await trx.rollback()
    }
  }

  async function inBatch({ Tag }, run) {
    definePrelude(Tag, 'result', () => run().then((result) => () => result))
    return (await preload(new Tag(), 'result')).result
  }

  it.each(Object.entries(objectionsOwn))(
    'set off neither guard nor warning: %s',
    async (_, work) => {
      const expected = await outcome(work)
      expect(await outcome(work, 'throw')).toBe(expected)
      expect(await outcome(work, undefined, inBatch)).toBe(expected)
      expect(warnings).toEqual([])
    },
  )
})

describe("the app's reads within Objection's calls", () => {
  it.each(['$afterFind', '$beforeInsert', '$beforeValidate', '$formatJson'])(
    'count in %s',
    async (hook) => {
      const { Post } = await blog('throw')
      class Hooked extends Post {
        static jsonSchema = { type: 'object' };
        [hook](value) {
          return this.tags?.length ? undefined : value
        }
      }
      const trx = await transaction()
      const work = async () => (await Hooked.query(trx).insertGraphAndFetch({ id: 80 })).toJSON()
      await expect(work()).rejects.toThrow('Hooked.tags was read')
    },
  )

  it('count in a virtual attribute, in a route, a template and a batch function', async () => {
    const { Post } = blogModels(sql.db)
    class Shown extends Post {
      static virtualAttributes = ['by']
      get by() {
        return this.author?.name
      }
    }
    const post = await Shown.query().first()
    definePrelude(Shown, 'json', () => (post) => post.toJSON())
    await readAll([post], 'json')
    expect(warnings).toEqual([expect.stringContaining('Shown.json read Shown.author')])
    guardRelations(Shown)
    expect(() => JSON.stringify(post)).toThrow('Shown.author was read')
    await expect(render('<%= JSON.stringify(it.post) %>', { post })).rejects.toThrow(
      'Shown.author was read',
    )
    expect((await preload(post, 'author')).toJSON().by).toBe('user1')
  })
})
