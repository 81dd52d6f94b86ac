// Queries that are hard to do for many parents at once. The oracle is one query for each record.
import {
  aggregate,
  byId,
  count,
  createRegistry,
  definePrelude,
  definePreludeMethod,
  PageRequestError,
  paginated,
  related,
} from 'eta-prelude'
import _ from 'lodash'
import { knexSnakeCaseMappers, Model, raw } from 'objection'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { blogModels, createBlog, createTable, range, relation } from '../support/blog.js'
import { onEachDatabase, openDatabase, useDatabase } from '../support/databases.js'
import { failureOf, ids, readAll, render } from '../support/views.js'

const json = (value) => JSON.parse(JSON.stringify(value))
const uuid = (n) => `abcdef00-0000-4000-8000-${String(n).padStart(12, '0')}`

onEachDatabase((kind) => {
  const sql = useDatabase(async (db) => {
    await createBlog(db)
    // As text, 9 comes after 10.
    await db('comments').where('id', 2).update({ score: 9 })
    await db('comments').where('id', 3).update({ score: 10 })
    const likes = [1, 2, 2, 2, 3, 3, 5, 6, 6].map((commentId, i) => ({ id: i + 1, commentId }))
    await createTable(db, 'likes', { id: 'integer', commentId: 'integer' }, likes)
  }, kind)
  const text = kind === 'mariadb' ? 'char' : 'text'
  const withLikes = (q) => q.leftJoin('likes', 'likes.commentId', 'comments.id')

  /** Loads the posts' comments under a modifier, in place of the mapping's order. */
  async function compare(modify, { Post, Comment } = blogModels(sql.db)) {
    Post.relationMappings = { some: relation('HasMany', Comment, 'posts.id', 'comments.postId') }
    definePrelude(Post, 'value', related('some', modify))
    const posts = await Post.query().orderBy('id').limit(2)
    const expected = await Promise.all(
      posts.map((post) => post.$relatedQuery('some').modify(modify)),
    )
    sql.queries.length = 0
    const values = json(await readAll(posts, 'value'))
    expect(values).toEqual(json(expected))
    expect(sql.queries).toHaveLength(1)
    return values
  }

  describe('a limit, with an order by', () => {
    const scoreAsText = (q) => q.select('body', raw(`cast(score as ${text}) as score`))

    it.each([
      ['a column that an alias hides', (q) => q.orderBy('top').orderByRaw('comments.score desc')],
      ['the same in one raw order', (q) => q.orderByRaw('top, comments.score desc')],
      ['an expression of that column', (q) => q.orderByRaw('abs(score - ?) desc', [1])],
    ])('%s', async (_, order) => {
      const [[first]] = await compare((q) =>
        order(scoreAsText(q).select('featured as top')).limit(1),
      )
      expect(first.score).toBe('10')
    })

    it('an alias that hides a column, with or without "as"', async () => {
      for (const as of ['as', '']) {
        const [[first]] = await compare((q) =>
          q
            .select(raw(`cast(score as ${text}) ${as} score`))
            .orderByRaw('score desc')
            .limit(1),
        )
        expect(first.score).toBe('9')
      }
    })

    it('an aggregate that has its function for an alias', async () => {
      const found = await compare((q) =>
        withLikes(q)
          .select('comments.id')
          .count('likes.id as count')
          .groupBy('comments.id')
          .orderByRaw('count(likes.id) desc')
          .limit(1),
      )
      expect(ids(found)).toEqual([[2], [6]])
    })

    it('an aggregate that has its column for an alias', async () => {
      await compare((q) =>
        q
          .select('featured')
          .max('score as score')
          .groupBy('featured')
          .orderByRaw('max(score) desc')
          .limit(1),
      )
    })

    it.skipIf(kind === 'sqlite')('a selected column that a joined table has too', async () => {
      const found = await compare((q) =>
        q
          .select('comments.body')
          .join('comments as c', 'c.id', 'comments.parentId')
          .orderBy('body', 'desc')
          .limit(1),
      )
      expect(found[0]).toEqual([{ body: '<b>comment3' }])
    })

    describe.skipIf(kind === 'postgres')('what PostgreSQL does not allow:', () => {
      it('an expression of an alias', async () => {
        await compare((q) =>
          q.select('id', raw('score % 4 as rest')).orderByRaw('0 - rest, score').limit(2),
        )
      })

      it('an expression of both an alias and a hidden column, which is refused', async () => {
        const modify = (q) =>
          scoreAsText(q).select('id as n').orderByRaw('n + comments.score').limit(1)
        await expect(compare(modify)).rejects.toThrow('Rename the alias "score"')
      })

      it('a column that distinct leaves out', async () => {
        await compare((q) => q.distinct('featured').orderBy('id').limit(3))
        await compare((q) =>
          q
            .distinct('comments.*')
            .join('likes', 'commentId', 'comments.id')
            .orderByRaw('likes.id')
            .limit(3),
        )
      })
    })
  })

  it('takes no function of one row for an aggregate', async () => {
    const call = kind === 'sqlite' ? 'max(abs(score), 5) + min(1, 2)' : 'bit_length(body)'
    await compare((q) => q.select(raw(`${call} as s`)).orderBy('id'))
    await expect(compare((q) => q.select(raw('max(coalesce(score, 0)) as s')))).rejects.toThrow(
      'aggregate without groupBy',
    )
  })

  it('needs no idColumn for a limit, nor for a prelude', async () => {
    const models = blogModels(sql.db)
    Object.defineProperty(models.Comment, 'idColumn', {
      get() {
        throw new Error('This table has no key')
      },
    })
    definePrelude(models.Comment, 'one', () => () => 1)
    expect(ids(await compare((q) => q.orderBy('score', 'desc').limit(1), models))).toEqual([
      [3],
      [4],
    ])
  })

  describe.runIf(kind === 'postgres')('distinctOn', () => {
    it('in a scope gives each row once, for each parent that has it', async () => {
      const { Post } = blogModels(sql.db)
      definePrelude(Post, 'size', count('tags'))
      definePrelude(
        Post,
        'first',
        related('tags', (q) => q.limit(1)),
      )
      definePreludeMethod(
        Post,
        'page',
        paginated('tags', { sorts: { name: 'name' }, defaultSort: '-name' }),
      )
      const scope = (q) => q.distinctOn('tags.id').join('taggings as t', 't.tagId', 'tags.id')
      const posts = await Post.query().orderBy('id').limit(3)
      sql.queries.length = 0
      expect(ids(await readAll(posts, 'tags', { scope }))).toEqual([[1], [1, 2], []])
      expect(await readAll(posts, 'size', { scope })).toEqual([1, 2, 0])
      expect(ids(await readAll(posts, 'first', { scope }))).toEqual([[1], [1], []])
      const pages = await readAll(posts, 'page', { scope, args: [] })
      expect(pages.map(({ items }) => ids(items))).toEqual([[1], [2, 1], []])
      expect(sql.queries).toHaveLength(4)
    })

    it('counts by an expression with bindings', async () => {
      const { Post } = blogModels(sql.db)
      const odd = (q) => q.onBuild((built) => built.clearOrder().distinctOn(raw('id % ?', [2])))
      definePrelude(Post, 'size', count('comments', odd))
      expect(await readAll(await Post.query().limit(2), 'size')).toEqual([2, 2])
    })

    it("picks by the modifier's order, under a limit and in a total too", async () => {
      const best = (q) =>
        q.distinctOn('featured').orderBy('featured', 'desc').orderBy('score', 'desc')
      expect(ids(await compare(best))).toEqual([
        [1, 3],
        [4, 5],
      ])
      await compare((q) => best(q).offset(1).limit(1))
      const { Post } = blogModels(sql.db)
      definePrelude(
        Post,
        'sum',
        aggregate('comments', 'sum', 'score', (q) =>
          q.onBuild((built) => best(built.clearOrder())),
        ),
      )
      expect(await readAll(await Post.query().orderBy('id').limit(2), 'sum')).toEqual([17, 13])
    })
  })

  describe('keys', () => {
    let tables = 0
    /** Records that point by text at a table whose key has this type. */
    async function pointing(type, stored, keys) {
      class Target extends Model {
        static tableName = `targets${++tables}`
      }
      Target.knex(sql.db)
      await createTable(
        sql.db,
        Target.tableName,
        { id: type, n: 'integer' },
        stored.map((id, i) => ({ id, n: i + 1 })),
      )
      class Pointer {}
      definePrelude(Pointer, 'target', byId(Target, 'key'))
      sql.queries.length = 0
      return keys.map((key) => Object.assign(new Pointer(), { key }))
    }
    const found = async (records) => (await readAll(records, 'target')).map((row) => row?.n)

    it.each([
      ['integer', [7, 8], ['7', '007', '8', '+7'], [1, 1, 2, 1]],
      ['integer', [7, 8], ['007', 7, '08'], [1, 1, 2]],
      ['decimal(4, 2)', [1.5, 2], ['1.5', '1.50', 2, '2.0'], [1, 1, 2, 2]],
      ['varchar(9)', ['7', '007'], ['7', '007', '07'], [1, 2, undefined]],
    ])('of type %s are equal where the database says so', async (type, stored, keys, expected) => {
      expect(await found(await pointing(type, stored, keys))).toEqual(expected)
    })

    it.skipIf(kind === 'sqlite')('find a uuid with and without dashes', async () => {
      const keys = [uuid(1), uuid(1).replaceAll('-', ''), uuid(2).replaceAll('-', '')]
      expect(await found(await pointing('uuid', [uuid(1), uuid(2)], keys))).toEqual([1, 1, 2])
      expect(sql.queries).toHaveLength(2)
    })

    describe.runIf(kind === 'postgres')('that the column cannot hold', () => {
      const outcomes = (records) =>
        createRegistry().run({ records }, (it) =>
          it.records.map((record) => {
            try {
              return record.target.n
            } catch (error) {
              return error.name
            }
          }),
        )

      it.each([
        ['uuid', uuid(1), ['42', '43', 'x"y']],
        ['uuid', uuid(1), range(60).map(String)],
        ['integer', '42', [uuid(1), '99999999999', '']],
        ['date', '2020-01-01', ['soon']],
        ['text', 'a', ['a\0']],
      ])('fail their own reads alone: %s', async (type, good, bad) => {
        const key = type === 'date' ? new Date(2020, 0, 1) : good
        const records = await pointing(type, [good], [...bad, key])
        expect(await render('<%= it.records.at(-1).target.n %>', { records })).toBe('1')
        expect(sql.queries).toHaveLength(2)
        expect(await outcomes(records)).toEqual([...bad.map(() => 'DataError'), 1])
      })

      it("give the database's error in a transaction, which has ended with it", async () => {
        const records = await pointing('uuid', [uuid(1)], [uuid(1), '42'])
        const db = await sql.db.transaction()
        onTestFinished(() => db.rollback())
        await expect(readAll(records, 'target', { db })).rejects.toThrow('type uuid: "42"')
      })

      it("are not blamed for a modifier's value", async () => {
        const { Post } = blogModels(sql.db)
        definePrelude(
          Post,
          'value',
          related('comments', (q) => q.where('score', 'high')),
        )
        const posts = await Post.query()
        sql.queries.length = 0
        await expect(readAll(posts, 'value')).rejects.toThrow('type integer: "high"')
        expect(sql.queries).toHaveLength(1)
      })
    })
  })

  it.runIf(kind === 'sqlite')("leaves room for a scope's bindings", async () => {
    const { Post } = blogModels(sql.db)
    const posts = range(3_000).map((id) => Post.fromDatabaseJson({ id }))
    const hidden = range(30_000).map((n) => n * 2)
    const comments = await readAll(posts, 'comments', { scope: (q) => q.whereNotIn('id', hidden) })
    expect(ids(comments.flat())).toEqual(range(9).map((n) => n * 2 - 1))
    expect(sql.queries).toHaveLength(2)
  })

  it("works where knex's wrapIdentifier renames the helper columns", async () => {
    // The database's own name must stay.
    const wrapIdentifier = (name, wrap) =>
      wrap(/^(\*|prelude_)/.test(name) ? name : _.snakeCase(name))
    const { db, close } = await openDatabase(kind, { wrapIdentifier })
    onTestFinished(close)
    await createBlog(db, 2)
    const { Post } = blogModels(db)
    definePrelude(
      Post,
      'first',
      related('tags', (q) => q.distinct('tags.id').limit(1)),
    )
    definePreludeMethod(Post, 'page', paginated('tags', { sorts: { name: 'name' }, pageSize: 1 }))
    const posts = await Post.query().orderBy('id')
    expect(json(await readAll(posts, 'tags'))).toEqual(
      json(await Promise.all(posts.map((post) => post.$relatedQuery('tags')))),
    )
    expect(json(await readAll(posts, 'first'))).toEqual([[{ id: 1 }], [{ id: 1 }]])
    const [, { endCursor: after }] = await readAll(posts, 'page', { args: [] })
    expect(ids((await readAll(posts, 'page', { args: [{ after }] }))[1].items)).toEqual([2])
  })

  it('says how to spell a mapping under knexSnakeCaseMappers', async () => {
    const { db, close } = await openDatabase(kind, knexSnakeCaseMappers())
    onTestFinished(close)
    await createBlog(db, 2)
    const { Post, User } = blogModels(db)
    Post.relationMappings = { by: relation('BelongsToOne', User, 'posts.author_id', 'users.id') }
    User.relationMappings = { posts: relation('HasMany', Post, 'users.id', 'posts.author_id') }
    const advice = /names posts\.author_id.*Write posts\.authorId in the mapping/
    await expect(readAll(await Post.query(), 'by')).rejects.toThrow(advice)
    await expect(readAll(await User.query(), 'posts')).rejects.toThrow(advice)
  })

  it("gives a wrong mapping's error each time", async () => {
    const { Post, User, Tag } = blogModels(sql.db)
    const through = { from: 'taggings.postId', to: 'other.tagId' }
    Post.relationMappings = {
      by: relation('BelongsToOne', User, 'articles.authorId', 'users.id'),
      tags: relation('ManyToMany', Tag, 'posts.id', 'tags.id', { through }),
    }
    const posts = [Post.fromDatabaseJson({ id: 1, authorId: 1 })]
    for (const name of ['by', 'tags']) {
      const { message } = await failureOf(readAll(posts, name))
      expect(message).toContain(`Post.relationMappings.${name}: join`)
      expect((await failureOf(readAll(posts, name))).message).toBe(message)
    }
  })

  it.runIf(kind === 'postgres')(
    'gives 400 for a cursor from when its sort had another type',
    async () => {
      const { Post } = blogModels(sql.db)
      definePreludeMethod(Post, 'old', paginated('comments', { sorts: { best: 'body' } }))
      definePreludeMethod(Post, 'page', paginated('comments', { sorts: { best: 'score' } }))
      const posts = await Post.query().limit(1)
      const [{ endCursor }] = await readAll(posts, 'old', { args: [] })
      for (const name of ['after', 'before']) {
        const error = await failureOf(readAll(posts, 'page', { args: [{ [name]: endCursor }] }))
        expect(error).toMatchObject({ status: 400, cause: expect.any(PageRequestError) })
        expect(error.message).toContain(`The cursor in "${name}"`)
        expect(error.message).not.toContain('select')
      }
    },
  )
})

describe("a column of a relation's name", () => {
  const sql = useDatabase(createBlog)

  async function warningsOf(load) {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    onTestFinished(() => void (warn.mockRestore(), vi.unstubAllEnvs()))
    const posts = await load(blogModels(sql.db).Post)
    await render('<% for (const post of it.posts) { %><%= post.author.name %><% } %>', { posts })
    return warn.mock.calls.flat()
  }
  const hiding = (Post) => Post.query().select('*', 'title as author')

  it('gets one warning, which names both', async () => {
    expect(await warningsOf(hiding)).toEqual([
      expect.stringContaining(
        'column "author" in the rows of posts hides the relation Post.author',
      ),
    ])
  })

  it('gets none in production', async () => {
    vi.stubEnv('NODE_ENV', 'production')
    expect(await warningsOf(hiding)).toEqual([])
  })

  it.each([
    (Post) => Post.query().withGraphJoined('author'),
    (Post) => [Post.fromDatabaseJson({ id: 1, author: { name: 'as JSON' } })],
  ])('is not mistaken for the loaded relation: %s', async (load) => {
    expect(await warningsOf(load)).toEqual([])
  })
})
