import { Eta } from 'eta'
import {
  aggregate,
  byForeignKey,
  byId,
  count,
  createViews,
  definePreludeMethod,
  exists,
  paginated,
  related,
} from 'eta-prelude'
import express from 'express'
import request from 'supertest'
import { Model, QueryBuilder, raw } from 'objection'
import { describe, expect, it, onTestFinished } from 'vitest'
import { blogModels, createBlog, range, relation } from '../support/blog.js'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { createSchema, inBatch, json, load, on, twoPosts } from '../support/scopes.js'
import { listen } from '../support/serve.js'
import { failureOf, ids, readAll, render } from '../support/views.js'

const through = { from: 'taggings.postId', to: 'taggings.tagId' }
let defined = 0

onEachDatabase((kind) => {
  const sql = useDatabase(createBlog, kind)

  const setUp = (prepare) => twoPosts(sql.db, prepare)
  const withMapping = (modify) => (models) => {
    models.Post.relationMappings = {
      comments: relation('HasMany', models.Comment, 'posts.id', 'comments.postId', { modify }),
    }
  }
  const sorted = (lists) => ids(lists).map((list) => list.sort())

  describe('conditions', () => {
    const softDelete = ({ Comment }) => {
      Comment.QueryBuilder = class extends QueryBuilder {
        constructor(model) {
          super(model)
          this.where('comments.featured', 0)
        }
      }
    }
    const either = (q) => q.orWhere('comments.id', 1).orWhere('comments.id', 5)

    it.each([
      ['at its top', either],
      ['in a group', (q) => q.where(either)],
      ['in a group in a group', (q) => q.where((group) => group.orWhere(either))],
      ['in onBuild', (q) => q.onBuild(either)],
      ['in runBefore', (q) => q.runBefore((_, built) => void either(built))],
      ['in onBuildKnex', (q) => q.onBuildKnex((knex) => void either(knex))],
    ])("a scope's orWhere %s holds beside a query builder's default", async (_, apply) => {
      const { posts, Post } = await setUp(softDelete)
      const options = { scope: on('comments', apply) }
      expect(ids(await readAll(posts, 'comments', options))).toEqual([[], [5]])
      expect(await load(posts, count('comments'), options)).toEqual([0, 1])
      const joined = (batch) => batch.query(Post).joinRelated('comments')
      expect(ids(await inBatch(posts, joined, options))).toEqual([2])
    })

    const loose = (q) => q.where('id', '>', 2).orWhere('id', 1)
    it.each([
      ['a raw value', (q) => q.where('id', '>', raw('2 or id = 1'))],
      ['copyFrom', (q) => q.copyFrom(loose(q.modelClass().query()), /where/i)],
      ['onBuildKnex', (q) => q.onBuildKnex((knex) => void loose(knex))],
      ['clearWhere', (q) => loose(q.where('id', 0).clearWhere())],
    ])("a mapping's modifier with %s stays within itself", async (_, modify) => {
      for (const hasHook of [false, true]) {
        const { posts } = await setUp((models) => {
          withMapping(modify)(models)
          if (hasHook) models.Comment.beforeFind = () => {}
        })
        const options = { scope: (q) => q.whereNot('id', 4) }
        expect(sorted(await readAll(posts, 'comments', options))).toEqual([
          [1, 3],
          [5, 6],
        ])
        const loader = related('comments', (q) => q.whereNot('id', 6))
        expect(sorted(await load(posts, loader, options))).toEqual([[1, 3], [5]])
      }
    })

    it('no modifier or later scope clears what a scope added', async () => {
      const { posts } = await setUp(
        withMapping((q) => q.clear(/where|join|limit/i).orderBy('comments.id')),
      )
      const first = (q) =>
        q.join('users', 'users.id', 'authorId').whereNot('name', 'user2').limit(1)
      const html = await createViews(new Eta(), { scope: first }).renderString(
        '<%= it.posts.map((post) => post.comments.map(({ id }) => id)) %>',
        { posts },
        { scope: (q) => q.clearWhere().limit(5) },
      )
      expect(html).toBe('2,5')
    })

    it("an orHaving stays apart from the scope's having", async () => {
      const { posts, Comment } = await setUp()
      const work = (batch) =>
        batch
          .query(Comment)
          .select('postId')
          .groupBy('postId')
          .having('postId', '=', 1)
          .orHaving('postId', '=', 2)
      const scope = (q) => q.having('postId', '>', 1)
      expect(json(await inBatch(posts, work, { scope }))).toEqual([{ postId: 2 }])
    })

    it.each([
      ['a flag in the context', (q) => q.context({ withDeleted: true })],
      ['clearing its hook', (q) => q.clear((operation) => operation.func?.name === 'hide')],
    ])('a modifier lifts a default filter by %s', async (_, lift) => {
      const hide = (q) => q.context().withDeleted || q.where('featured', 0)
      const { posts } = await setUp(({ Comment }) => {
        Comment.onCreateQuery = (q) => q.onBuild(hide)
      })
      const options = { scope: (q) => q.whereNot('id', 2) }
      expect(ids(await readAll(posts, 'comments', options))).toEqual([[3], [5, 6]])
      expect(ids(await load(posts, related('comments', lift), options))).toEqual([
        [1, 3],
        [4, 5, 6],
      ])
    })

    it("keeps a scope's limit, its join table's column, and its allow-list", async () => {
      const { posts, Post, Comment } = await setUp()
      expect(ids(await readAll(posts, 'comments', { scope: (q) => q.limit(1) }))).toEqual([
        [1],
        [4],
      ])
      const heavy = (q) => q.where('taggings.weight', '>', 2)
      expect(ids(await readAll(posts, 'tags', { scope: heavy }))).toEqual([[], [2]])
      const bound = await Post.bindKnex(sql.db).query().findByIds([1])
      const allowed = Object.getPrototypeOf(
        bound[0].constructor.getRelation('comments').relatedModelClass,
      )
      const scope = (q) => q.where(q.modelClass() === allowed)
      expect(allowed.tableName).toBe(Comment.tableName)
      expect(ids(await readAll(bound, 'comments', { scope }))).toEqual([[1, 2, 3]])
      expect(await readAll(bound, 'author', { scope })).toEqual([null])
    })
  })

  describe('other methods', () => {
    const isVisible = (row) => row.id % 3 === 2
    const visible = (q) => q.whereIn('comments.id', [2, 5])
    const two = (batch, Post) => batch.query(Post).findByIds([1, 2]).orderBy('posts.id')
    const graph = (posts) => posts.flatMap((post) => ids(post.comments))
    const countUp = (total) => [2, 5, 'more'].slice(0, total)

    /** Each gives the comments that it could see. */
    const places = {
      relation: async ({ posts }, o) => ids(await readAll(posts, 'comments', o)).flat(),
      byId: async ({ posts, Comment }, o) =>
        ids(
          (
            await load(
              posts,
              byId(Comment, (post) => post.id * 3 - 1),
              o,
            )
          ).concat(
            await load(
              posts,
              byId(Comment, (post) => post.id * 3),
              o,
            ),
          ),
        ).filter(Boolean),
      byForeignKey: async ({ posts, Comment }, o) =>
        ids(await load(posts, byForeignKey(Comment, 'postId', 'id'), o)).flat(),
      count: async ({ posts }, o) =>
        countUp((await load(posts, count('comments'), o)).reduce((a, b) => a + b)),
      exists: async ({ posts }, o) => {
        const some = (id) =>
          load(
            posts,
            exists('comments', (q) => q.where('comments.id', id)),
            o,
          )
        const found = await Promise.all([1, 2, 5].map(some))
        return [1, 2, 5].filter((_, i) => found[i].includes(true))
      },
      aggregate: async ({ posts }, o) =>
        (await load(posts, aggregate('comments', 'sum', 'id'), o)).filter(Boolean),
      paginated: async ({ posts }, o) => {
        const pages = await load(posts, paginated('comments', {}), o)
        expect(pages.map((page) => page.total)).toEqual(pages.map((page) => page.items.length))
        return pages.flatMap((page) => ids(page.items))
      },
      query: async ({ posts, Comment }, o) =>
        ids(
          await inBatch(
            posts,
            (b) => b.query(Comment).where('comments.id', '<', 7).orderBy('comments.id'),
            o,
          ),
        ),
      resultSize: async ({ posts, Comment }, o) =>
        countUp(
          await inBatch(
            posts,
            (b) => b.query(Comment).where('comments.id', '<', 7).resultSize(),
            o,
          ),
        ),
      fetched: async ({ posts, Post }, o) =>
        graph(await inBatch(posts, (b) => two(b, Post).withGraphFetched('comments'), o)),
      joined: async ({ posts, Post }, o) =>
        graph(await inBatch(posts, (b) => two(b, Post).withGraphJoined('comments'), o)),
      joinRelated: async ({ posts, Post }, o) =>
        ids(
          await inBatch(
            posts,
            (b) => two(b, Post).joinRelated('comments').select('comments.id'),
            o,
          ),
        ),
    }
    const unexecuted = ['resultSize', 'joined', 'joinRelated']
    const totals = ['count', 'exists', 'aggregate', 'paginated']
    const everywhere = Object.keys(places)

    it.each([
      ['where', visible, [2, 5], []],
      [
        'join',
        (q) =>
          q.join('users', (j) => j.on('users.id', 'comments.authorId').andOnVal('users.id', 3)),
        [2, 5],
        [],
      ],
      ['joinRelated', (q) => q.joinRelated('author').where('author.id', 3), [2, 5], []],
      [
        'from',
        (q) => q.from(visible(sql.db('comments')).as('comments')).select('comments.*'),
        [2, 5],
        [],
      ],
      ['findByIds', (q) => q.findByIds([2, 5]), [2, 5], []],
      ['withGraphFetched', (q) => visible(q).withGraphFetched('author'), [2, 5], []],
      ['onBuild', (q) => q.onBuild(visible), [2, 5], []],
      ['runBefore', (q) => q.runBefore((_, built) => void visible(built)), [2, 5], []],
      ['resolve', (q) => q.resolve([]), [], []],
      ['resolve in onBuild', (q) => q.onBuild((built) => void built.resolve([])), [], []],
      ...(QueryBuilder.prototype.none ? [['none', (q) => q.none(), [], []]] : []),
      [
        'orderBy, timeout, onError',
        (q) =>
          visible(q)
            .orderBy('comments.id')
            .timeout(9000)
            .onError((e) => Promise.reject(e)),
        [2, 5],
        [],
      ],
      [
        'runAfter',
        (q) => q.runAfter((rows) => rows.filter(isVisible)),
        [2, 5],
        [...unexecuted, ...totals],
      ],
      ['context', (q) => q.context({ onBuild: visible }), [], everywhere],
      [
        'runBefore',
        (q) =>
          q.runBefore(async (_, built) => {
            await null
            visible(built)
          }),
        [],
        everywhere,
      ],
      ['range', (q) => q.range(0, 1), [], everywhere],
      ['withGraphJoined', (q) => q.withGraphJoined('author'), [], everywhere],
      ['reject', (q) => q.reject(new Error('reject')), [], everywhere],
    ])('%s takes effect in each place, or is named', async (method, apply, expected, refused) => {
      const models = await setUp()
      const outcomes = {}
      for (const [place, read] of Object.entries(places)) {
        outcomes[place] = await read(models, { scope: on('comments', apply) }).catch(
          ({ message }) =>
            message.includes(method) && !message.includes('select "') ? 'refused' : message,
        )
      }
      expect(outcomes).toEqual(
        Object.fromEntries(
          everywhere.map((place) => [place, refused.includes(place) ? 'refused' : expected]),
        ),
      )
    })

    it('select() hides the other columns from all that would ask for them', async () => {
      const { posts, Post } = await setUp()
      const options = { scope: on('comments', (q) => q.select('comments.id', raw("'x' as body"))) }
      const first = async (modify) =>
        json((await load(posts, related('comments', modify), options))[0][0])
      expect(await first()).toEqual({ id: 1, body: 'x' })
      expect(await first((q) => q.select('comments.*', 'body'))).toEqual({ id: 1, body: 'x' })
      expect((await first((q) => q.withGraphFetched('author'))).author.id).toBe(2)
      expect(await load(posts, count('comments'), options)).toEqual([3, 3])
      const fetched = await inBatch(
        posts,
        (b) => two(b, Post).withGraphFetched('comments'),
        options,
      )
      expect(json(fetched[0].comments[0])).toEqual({ id: 1, body: 'x' })

      for (const loader of [
        related('comments', (q) => q.select('score')),
        related('comments', (q) => q.select('score as points')),
        aggregate('comments', 'max', 'score'),
        aggregate('comments', 'max', 'points', (q) => q.select('score as points')),
        paginated('comments', { sorts: { score: 'score' } }),
        related('comments', (q) => q.max('score as top').groupBy('id')),
        related('comments', (q) => q.sum({ total: 'score' }).groupBy('id')),
      ]) {
        await expect(load(posts, loader, options)).rejects.toThrow(
          'The scope\'s select() on Comment leaves out "score"',
        )
      }
      await expect(places.joined({ posts, Post }, options)).rejects.toThrow(
        /select\(\).*withGraphJoined/,
      )
    })

    it('a select() that names no column only adds to those of the query', async () => {
      const { posts } = await setUp(withMapping((q) => q.select('comments.*').orderBy('id')))
      const scope = (q) => q.select(raw('1 as mine'))
      const [[comment]] = await readAll(posts, 'comments', { scope })
      expect(comment).toMatchObject({ id: 1, score: 7, mine: 1 })
      expect(await load(posts, aggregate('comments', 'max', 'score'), { scope })).toEqual([7, 8])

      const plain = await setUp()
      const text = await createViews(new Eta(), { scope }).renderString(
        '<%= it.post.comments[0].mine %> <%= it.post.comments[0].score %>',
        { post: plain.posts[0] },
        { scope: (q) => q.select('comments.*') },
      )
      expect(text).toBe('1 7')
    })

    it('a column that select() replaces beside * stays hidden under an alias and in a join', async () => {
      const { posts, Post } = await setUp()
      const options = { scope: on('comments', (q) => q.select('comments.*', raw("'x' as body"))) }
      const renamed = related('comments', (q) => q.select('body as text'))
      await expect(load(posts, renamed, options)).rejects.toThrow('leaves out "body"')

      const joined = (batch) => batch.query(Post).withGraphJoined('comments').findById(1)
      const post = inBatch(posts, joined, options)
      if (kind === 'sqlite') expect((await post).comments.map((c) => c.body).join('')).toBe('xxx')
      else await expect(post).rejects.toThrow(/ambiguous|Duplicate column/)
    })

    it("one scope's select() does not lift another's", async () => {
      const { posts } = await setUp()
      const both = (first, scope) =>
        createViews(new Eta(), { scope: first })
          .renderString('<%~ JSON.stringify(it.post.comments[0]) %>', { post: posts[0] }, { scope })
          .then(JSON.parse)
      const all = (q) => q.select('comments.*')
      const few = (q) => q.select('id')
      expect([await both(few, all), await both(all, few)]).toEqual([{ id: 1 }, { id: 1 }])
      expect((await both((q) => all(q).select(raw("'x' as body")), all)).body).toBe('x')
      await expect(both(few, (q) => q.select('body'))).rejects.toThrow('leaves out "body"')
    })

    it('modifyGraph() narrows a fetched graph, and is refused in a joined one', async () => {
      const models = await setUp()
      const options = { scope: on('posts', (q) => q.modifyGraph('comments', visible)) }
      expect(await places.fetched(models, options)).toEqual([2, 5])
      await expect(places.joined(models, options)).rejects.toThrow('modifyGraph()')
    })

    it('traverse() changes rows, cannot change a count, and is refused in a sum', async () => {
      const models = await setUp()
      const options = { scope: on('comments', (q) => q.traverse((row) => void (row.score = 0))) }
      expect((await readAll(models.posts, 'comments', options))[0][0].score).toBe(0)
      expect(await load(models.posts, count('comments'), options)).toEqual([3, 3])
      const sum = load(models.posts, aggregate('comments', 'sum', 'score'), options)
      await expect(sum).rejects.toThrow('traverse()')
      await expect(places.joined(models, options)).rejects.toThrow('traverse()')
    })

    it('findById() holds in a join, where a bare first() is refused', async () => {
      const models = await setUp()
      expect(await places.joined(models, { scope: on('comments', (q) => q.findById(5)) })).toEqual([
        5,
      ])
      await expect(
        places.joined(models, { scope: on('comments', (q) => q.first()) }),
      ).rejects.toThrow('first()')
    })

    it('runAfter() holds for so many parents that the query is measured first', async () => {
      const { Post } = await setUp()
      const posts = range(kind === 'sqlite' ? 5_000 : 30_000).map((id) =>
        Post.fromDatabaseJson({ id }),
      )
      const scope = (q) => q.runAfter((rows) => rows.filter(({ id }) => id === 5))
      expect(ids((await readAll(posts, 'comments', { scope })).flat())).toEqual([5])
    })

    it('refuses rows from a cache, which no condition has seen', async () => {
      const { posts } = await setUp(({ Comment }) => {
        Comment.beforeFind = ({ cancelQuery }) =>
          cancelQuery([Comment.fromJson({ id: 1, postId: 1 })])
      })
      expect(ids(await readAll(posts, 'comments', { scope: () => {} }))).toEqual([[1], []])
      await expect(readAll(posts, 'comments', { scope: visible })).rejects.toThrow('cancelQuery()')
    })
  })

  describe('names', () => {
    it('scopes a model named Model, with a knex of its own', async () => {
      const { Post } = blogModels(sql.db)
      const named = {
        Model: class extends Model {
          static tableName = 'comments'
        },
      }.Model
      named.knex(sql.db)
      Post.relationMappings = {
        comments: relation('HasMany', named, 'posts.id', 'comments.postId'),
      }
      const posts = await Post.query().findByIds([1])
      const options = { scope: (q) => q.modelClass() === named && q.where('comments.id', 2) }
      expect(named.name).toBe('Model')
      expect(ids(await readAll(posts, 'comments', options))).toEqual([[2]])
      expect(
        ids(await inBatch(posts, (b) => b.query(Post).joinRelated('comments'), options)),
      ).toEqual([1])
    })

    it("never scopes a bare join table, whatever Objection's classes are called", async () => {
      const original = Object.getOwnPropertyDescriptor(Model, 'name')
      Object.defineProperty(Model, 'name', { value: 't' })
      onTestFinished(() => Object.defineProperty(Model, 'name', original))
      const { posts, Post } = await setUp(({ Post, Tag }) => {
        const modify = (q) => q.where('weight', '>', 1)
        Post.relationMappings = {
          tags: relation('ManyToMany', Tag, 'posts.id', 'tags.id', {
            through: { ...through, modify },
          }),
        }
      })
      const scope = (q) => q.where(`${q.tableRef()}.id`, '<=', 2).whereNot(`${q.tableRef()}.id`, 1)
      expect(ids(await readAll(posts, 'tags', { scope }))).toEqual([[], [2]])
      expect(
        ids(await inBatch(posts, (b) => b.query(Post).joinRelated('tags'), { scope })),
      ).toEqual([2])
    })

    it('refuses withGraphJoined, whatever its class is called', async () => {
      const { posts, Post } = await setUp()
      const { constructor } = Post.query().withGraphJoined('comments').findOperation('eager')
      const original = Object.getOwnPropertyDescriptor(constructor, 'name')
      Object.defineProperty(constructor, 'name', { value: 'e' })
      onTestFinished(() => Object.defineProperty(constructor, 'name', original))
      const loader = related('comments', (q) => q.withGraphJoined('author'))
      await expect(load(posts, loader)).rejects.toThrow('The query uses withGraphJoined()')
    })

    it('scopes the joins of a second copy of Objection', async () => {
      const other = await import(
        process.env.OBJECTION === '3'
          ? '../../node_modules/objection/lib/objection.js'
          : 'objection3'
      )
      expect(other.Model).not.toBe(Model)
      class User extends other.Model {
        static tableName = 'users'
      }
      class Comment extends other.Model {
        static tableName = 'comments'
        static relationMappings = {
          author: {
            relation: other.Model.BelongsToOneRelation,
            modelClass: User,
            join: { from: 'comments.authorId', to: 'users.id' },
          },
        }
      }
      const { posts } = await setUp()
      const options = { db: sql.db, scope: on('users', (q) => q.where('name', 'user3')) }
      const work = (b) => b.query(Comment).joinRelated('author').where('postId', 1)
      expect(ids(await inBatch(posts, work, options))).toEqual([2])
    })
  })

  describe('tenants', () => {
    const other = useDatabase(async (db) => {
      await createBlog(db, 2)
      await db('users').update({ name: 'other' })
      await db('comments').update({ body: 'other' })
    }, kind)

    it('a subclass that fromDatabaseJson picks stays with its bound database', async () => {
      const { Post, Comment, User } = blogModels(sql.db)
      const pick = (Base) => {
        const Special = class extends Base {}
        Base.uniqueTag = function () {
          return `${this.tableName}${this.prototype instanceof Special || this === Special}${defined}`
        }
        Base.fromDatabaseJson = (row) => Model.fromDatabaseJson.call(Special, row)
      }
      defined++
      User.uniqueTag = () => `users${defined}`
      pick(Post)
      pick(Comment)
      definePreludeMethod(Comment, 'both', async (_, batch) => {
        const [authors, user] = await Promise.all([
          batch.load('author'),
          batch.query(User).findById(1),
        ])
        return (_, i) => `${authors[i].name}/${user.name}`
      })
      const posts = await Promise.all(
        [sql, other].map(({ db }) => Post.bindKnex(db).query().findById(1)),
      )
      const source =
        '<%~ it.posts.map(({ comments: [c] }) => [c.body, c.author.name, c.both()].join(" ")) %>'
      const expected = '<b>comment1 user2 user2/user1,other other other/other'
      expect(await render(source, { posts })).toBe(expected)
      expect(await render(source, { posts: posts.map((post) => post.$clone()) })).toBe(expected)

      const ended = await sql.db.transaction((trx) => Post.bindKnex(trx).query().findByIds([1]))
      expect(await render(source, { posts: ended })).toBe(expected.split(',')[0])
    })

    it("a scope's transacting() takes effect, or is refused", async () => {
      const { posts, Comment } = await setUp()
      const options = { scope: (q) => q.transacting(other.db) }
      expect((await readAll(posts, 'author', options)).map(({ name }) => name)).toEqual([
        'other',
        'other',
      ])
      const signed = count('comments', (q) => q.joinRelated('author').where('name', 'other'))
      expect(await load(posts, signed, options)).toEqual([3, 3])
      await expect(inBatch(posts, (b) => b.query(Comment).resultSize(), options)).rejects.toThrow(
        'transacting()',
      )
    })

    it("withSchema reads the tenant's rows, in child queries and join tables too", async () => {
      const tenant = await createSchema(sql)
      const { posts, Post } = await setUp(({ Post, Tag }) => {
        const modify = (q) => q.where('weight', '>', 1)
        const mappings = Post.relationMappings()
        const heavy = relation('ManyToMany', Tag, 'posts.id', 'tags.id', {
          through: { ...through, modify },
        })
        Post.relationMappings = { ...mappings, heavy }
      })
      const options = { scope: (q, { tenant }) => q.withSchema(tenant), context: { tenant } }
      const [post] = posts
      expect(ids(await readAll([post], 'comments', options))).toEqual([[70]])
      expect(ids(await readAll([post], 'tags', options))).toEqual([[2, 3]])
      expect(ids(await readAll([post], 'heavy', options))).toEqual([[3]])
      expect(
        await load(
          [post],
          count('comments', (q) => q.joinRelated('author')),
          options,
        ),
      ).toEqual([1])
      expect(
        ids(
          await load(
            [post],
            related('tags', (q) => q.limit(1)),
            options,
          ),
        ),
      ).toEqual([[2]])
      expect((await load([post], paginated('tags', {}), options))[0].total).toBe(2)
      // Only PostgreSQL lets knex ask for the columns of another schema's table.
      for (const method of [
        'withGraphFetched',
        ...(kind === 'postgres' ? ['withGraphJoined'] : []),
      ]) {
        const work = (b) => b.query(Post).withSchema('wrong')[method]('[comments.author, heavy]')
        const [found] = await inBatch(posts, work, options)
        expect([found.comments[0].author.name, ids(found.heavy)]).toEqual(['tenant', [3]])
      }
    })

    it('a join table may be named schema.table', async () => {
      const table = `${await createSchema(sql)}.taggings`
      class Tagging extends Model {
        static tableName = table
      }
      const link = {
        from: `${table}.postId`,
        to: `${table}.tagId`,
        modelClass: Tagging,
        extra: ['weight'],
      }
      const { posts, Post } = await setUp(({ Post, Tag }) => {
        Post.relationMappings = {
          tags: relation('ManyToMany', Tag, 'posts.id', 'tags.id', { through: link }),
        }
      })
      const heavy = (q) => q.where(`${table}.weight`, 5)
      expect(sorted(await readAll(posts, 'tags', { scope: () => {} }))).toEqual([[2, 3], []])
      expect(ids(await load(posts, related('tags', heavy), { scope: () => {} }))).toEqual([[3], []])
      const options = { scope: on(table, heavy) }
      expect(json(await readAll(posts, 'tags', options))).toEqual([
        [{ id: 3, name: 'tag3', weight: 5 }],
        [],
      ])
      expect(await load(posts, aggregate('tags', 'sum', 'weight'), options)).toEqual([5, null])
      const work = (b) => b.query(Post).findById(1).withGraphFetched('tags')
      expect(ids((await inBatch(posts, work, options)).tags)).toEqual([3])
    })
  })

  it.each([
    [{ status: 403 }, 403],
    [{ statusCode: 403 }, 403],
    [{ status: 'failed', statusCode: 200 }, 500],
  ])("Express answers a find hook's error of %j with %i", async (fields, status) => {
    const { posts } = await setUp(({ Comment }) => {
      Comment.beforeFind = () => Promise.reject(Object.assign(new Error('no'), fields))
    })
    const error = await failureOf(render('<%= it.posts[0].comments %>', { posts }))
    const server = await listen(express().use((req, res, next) => next(error)))
    await request(server).get('/').expect(status)
  })
})
