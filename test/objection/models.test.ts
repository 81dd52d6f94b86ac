import {
  aggregate,
  byForeignKey,
  byId,
  count,
  definePrelude,
  definePreludeMethod,
  groupBy,
  paginated,
  related,
} from 'eta-prelude'
import { knexSnakeCaseMappers, Model, raw, snakeCaseMappers } from 'objection'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { blogModels, createBlog, createTable, range, relation } from '../support/blog.js'
import { onEachDatabase, openDatabase, useDatabase } from '../support/databases.js'
import { ids, readAll, render } from '../support/views.js'

onEachDatabase((kind) => {
  const sql = useDatabase(createBlog, kind)

  describe('a record that no select made', () => {
    const source =
      '<%~ JSON.stringify([it.post.author, it.post.comments, it.post.tags, it.post.size, it.post.owner]) %>'
    function setUp() {
      const models = blogModels(sql.db)
      definePrelude(models.Post, 'size', count('comments'))
      definePrelude(models.Post, 'owner', byId(models.User, 'authorId'))
      return models
    }

    it('has no related rows, and takes no query', async () => {
      const { Post } = setUp()
      for (const post of [
        new Post(),
        Post.fromJson({}),
        Post.fromJson({ title: 'new' }).$clone(),
      ]) {
        expect(await render(source, { post })).toBe('[null,[],[],0,null]')
      }
      expect(sql.queries).toEqual([])
    })

    it('has none by a key that its insert left out', async () => {
      const { Post } = setUp()
      const post = await Post.query().insert({ id: 99, title: 'new' })
      onTestFinished(() => Post.query().deleteById(99))
      expect(await render(source, { post })).toBe('[null,[],[],0,null]')
    })

    it('is told from one whose select left out the key, cloned, patched or of a subclass', async () => {
      const { Post, User } = setUp()
      const post = await Post.query().select('id').findById(1)
      const user = await User.query()
        .findById(1)
        .withGraphFetched('posts')
        .modifyGraph('posts', (q) => q.select('id'))
      const patched = await Post.query().select('id').findById(1)
      await patched.$query().patch({ title: 'post1' })
      Post.fromDatabaseJson = (row) => new Post().$setDatabaseJson(row)
      const custom = await Post.query().select('title').findById(1)
      for (const record of [
        post,
        post.$clone(),
        Post.fromJson(post),
        user.$clone().posts[0],
        patched,
        custom,
      ]) {
        await expect(readAll([record], 'author')).rejects.toThrow(
          'A record of Post was loaded without the column "authorId"',
        )
      }
    })
  })

  it('orders by the mapping before a default order, as $relatedQuery does', async () => {
    const { Post, Comment } = blogModels(sql.db)
    Comment.query = function (trx) {
      return Model.query.call(this, trx).orderBy('comments.id', 'desc')
    }
    const post = await Post.query().findById(1)
    expect(ids(await readAll([post], 'comments'))).toEqual([
      ids(await post.$relatedQuery('comments')),
    ])
    expect(ids(await post.$relatedQuery('comments'))).toEqual([1, 2, 3])
    expect(ids((await post.$fetchGraph('comments')).comments)).toEqual([3, 2, 1])
  })

  describe('keys that the model converts', () => {
    class Id {
      #value
      constructor(value) {
        this.#value = value
      }
      toPostgres() {
        return this.#value
      }
      toString() {
        return `id ${this.#value}`
      }
    }
    const day = (date) => (date instanceof Date ? date.toLocaleDateString('sv') : date)
    let tables = 0

    it.each([
      ['an id object', 'integer', [1, 2], (k) => new Id(k)],
      ['an object that only the model can read', 'integer', [1, 2], (k) => ({ k }), (key) => key.k],
      ['text, from a date', 'date', ['2024-01-31', '2024-02-01'], day],
      ['a number, from a numeric', 'numeric(5, 2)', ['1.50', '2.00'], Number],
    ])('into %s give the rows in one query', async (_, type, [a, b], parse, format) => {
      const [parent, child, link] = ['p', 'c', 'l'].map((name) => `${name}${++tables}`)
      await createTable(sql.db, parent, { k: type }, [{ k: a }, { k: b }])
      await createTable(
        sql.db,
        child,
        { id: 'integer', k: type },
        [a, b, a].map((k, i) => ({ id: i + 1, k })),
      )
      await createTable(sql.db, link, { k: type, childId: 'integer' }, [{ k: b, childId: 3 }])
      class Base extends Model {
        $parseDatabaseJson(row) {
          return row.k ? { ...row, k: parse(row.k) } : row
        }
        $formatDatabaseJson(json) {
          return json.k && format ? { ...json, k: format(json.k) } : json
        }
      }
      Base.knex(sql.db)
      class Child extends Base {
        static tableName = child
        static relationMappings = () => ({
          parent: relation('BelongsToOne', Parent, `${child}.k`, `${parent}.k`),
        })
      }
      class Parent extends Base {
        static tableName = parent
        static idColumn = 'k'
        static relationMappings = {
          children: relation('HasMany', Child, `${parent}.k`, `${child}.k`),
          linked: relation('ManyToMany', Child, `${parent}.k`, `${child}.id`, {
            through: { from: `${link}.k`, to: `${link}.childId` },
          }),
        }
      }
      definePrelude(Parent, 'size', count('children'))
      definePrelude(
        Parent,
        'last',
        related('children', (q) => q.orderBy('id', 'desc').limit(1)),
      )
      definePrelude(Parent, 'found', byForeignKey(Child, 'k', 'k'))
      definePrelude(Parent, 'grouped', async (_, batch) => groupBy(await batch.query(Child), 'k'))
      const parents = await Parent.query().orderBy('k')
      const children = await Child.query().orderBy('id')
      sql.queries.length = 0

      expect(ids(await readAll(parents, 'children'))).toEqual([[1, 3], [2]])
      expect(ids(await readAll(parents, 'linked'))).toEqual([[], [3]])
      expect(await readAll(parents, 'size')).toEqual([2, 1])
      expect(ids(await readAll(parents, 'last'))).toEqual([[3], [2]])
      expect(ids(await readAll(parents, 'found'))).toEqual([[1, 3], [2]])
      const keysOf = (records) => records.map(({ k }) => `${k}${JSON.stringify(k)}`)
      expect(keysOf(await readAll(children, 'parent'))).toEqual(keysOf(children))
      expect(sql.queries).toHaveLength(6)
      // `groupBy` knows no model, so the key itself must tell its value.
      if (!format) expect(ids(await readAll(parents, 'grouped'))).toEqual([[1, 3], [2]])
    })

    it('into an object that tells nothing are refused', async () => {
      const { Post } = blogModels(sql.db)
      await expect(readAll([Post.fromDatabaseJson({ id: { n: 1 } })], 'comments')).rejects.toThrow(
        'The key Post.id is an object, which no database can compare.',
      )
    })
  })

  describe.each([false, true])(
    'a modifier that reads its owner (with a find hook: %s)',
    (hasHook) => {
      async function postsWith(modify) {
        const { Post, Comment } = blogModels(sql.db)
        if (hasHook) Comment.beforeFind = () => {}
        Post.relationMappings = {
          own: relation('HasMany', Comment, 'posts.id', 'comments.postId', { modify }),
        }
        const posts = await Post.query().orderBy('id')
        sql.queries.length = 0
        return { Post, posts }
      }
      const expected = [[3], [4], [8], [12], [13], [17]]

      it.each([
        ['as a list', (q) => q.where('authorId', [q.for()].flat()[0].authorId)],
        ['as a record', (q) => q.where('authorId', q.for().authorId)],
        ['in a group', (q) => q.where((group) => group.where('authorId', q.for().authorId))],
        ['in onBuild', (q) => q.onBuild((built) => built.where('authorId', built.for().authorId))],
      ])('%s gives each its own rows, in one query for each distinct SQL', async (_, modify) => {
        const { Post, posts } = await postsWith(modify)
        expect(ids(await readAll(posts, 'own'))).toEqual(expected)
        expect(sql.queries).toHaveLength(hasHook ? 6 : 3)
        expect(ids(await Promise.all(posts.map((post) => post.$relatedQuery('own'))))).toEqual(
          expected,
        )
        definePrelude(Post, 'size', count('own'))
        expect(await readAll(posts, 'size')).toEqual([1, 1, 1, 1, 1, 1])
      })

      it("after the query, or as a loader's, gives each its own rows", async () => {
        const keepOwn = (q) =>
          q.runAfter((rows) => rows.filter((row) => row.authorId === q.for().authorId))
        expect(ids(await readAll((await postsWith(keepOwn)).posts, 'own'))).toEqual(expected)
        const { Post, posts } = await postsWith(undefined)
        definePrelude(
          Post,
          'mine',
          related('own', (q) => q.where('authorId', q.for().authorId)),
        )
        expect(ids(await readAll(posts, 'mine'))).toEqual(expected)
      })
    },
  )

  describe.each(['none', 'knexSnakeCaseMappers', 'snakeCaseMappers'])(
    'an alias, with mappers: %s',
    (mappers) => {
      it.each(['', 'a column of its name', 'a column of its name and a *'])(
        'wins over %j',
        async (clash) => {
          const { db, close } = await openDatabase(
            kind,
            mappers.startsWith('knex') ? knexSnakeCaseMappers() : {},
          )
          onTestFinished(close)
          const name = mappers === 'snakeCaseMappers' ? 'line_total' : 'lineTotal'
          const rows = range(3).map((id) => ({
            id,
            cart: 1,
            price: 4 - id,
            ...(clash && { [name]: id }),
          }))
          await createTable(
            db,
            'lines',
            Object.fromEntries(Object.keys(rows[0]).map((key) => [key, 'integer'])),
            rows,
          )
          class Line extends Model {
            static tableName = 'lines'
            static columnNameMappers = mappers === 'snakeCaseMappers' ? snakeCaseMappers() : null
          }
          class Cart extends Model {
            static tableName = 'carts'
            static relationMappings = { lines: relation('HasMany', Line, 'carts.id', 'lines.cart') }
          }
          const hasStar = clash.includes('*')
          const modify = (q) =>
            q.select(hasStar ? 'lines.*' : 'id', raw('coalesce(price, 0) * ? as ??', [10, name]))
          definePrelude(Cart, 'total', aggregate('lines', 'sum', 'lineTotal', modify))
          definePrelude(
            Cart,
            'least',
            aggregate('lines', 'sum', 'lineTotal', (q) => modify(q).orderBy(name).limit(2)),
          )
          definePreludeMethod(
            Cart,
            'page',
            paginated('lines', { modify, sorts: { total: 'lineTotal' }, pageSize: 2 }),
          )
          const carts = [Cart.fromDatabaseJson({ id: 1 })]

          expect(await readAll(carts, 'total', { db })).toEqual([60])
          const paging = readAll(carts, 'page', { db, args: [] })
          if (hasStar && kind !== 'postgres') {
            return expect(paging).rejects.toThrow(
              /two columns named line_?total|Duplicate column name/i,
            )
          }
          const [page] = await paging
          expect(page.items.map((line) => [line.id, Number(line.lineTotal)])).toEqual([
            [3, 10],
            [2, 20],
          ])
          const [next] = await readAll(carts, 'page', { db, args: [{ after: page.endCursor }] })
          expect(ids(next.items)).toEqual([1])
          if (!hasStar) expect(await readAll(carts, 'least', { db })).toEqual([30])
        },
      )
    },
  )
})

describe('a placeholder', () => {
  const sql = useDatabase(createBlog)
  const source =
    '<% for (const post of it.posts) { %><%= post.comments?.length %><%= post.author?.name %><% } %>'

  async function warningsOf(extend, load = (Post) => Post.query().limit(2)) {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    const posts = await load(extend(blogModels(sql.db).Post))
    const html = await render(source, { posts })
    await render(source, { posts })
    return { html, warnings: warn.mock.calls.flat() }
  }

  it.each([
    [
      (Post) =>
        class Draft extends Post {
          comments = []
        },
      '0user10user2',
      'Draft.comments is empty and will not load, since the class presets it. Remove',
    ],
    [
      (Post) =>
        class Draft extends Post {
          constructor() {
            super()
            this.author = null
          }
        },
      '3undefined3undefined',
      'Draft.author is empty and will not load, since the class presets it.',
    ],
    [
      (Post) =>
        class Draft extends Post {
          #author
          get author() {
            return this.#author
          }
          set author(user) {
            this.#author = user
          }
        },
      '3undefined3undefined',
      'Draft.author is empty and will not load, since the class has a getter and setter of that name. Rename',
    ],
  ])('stays, with one warning: %#', async (extend, html, warning) => {
    expect(await warningsOf(extend)).toEqual({ html, warnings: [expect.stringContaining(warning)] })
  })

  it('is not mistaken for what a route loaded or hid, nor for a bare class field', async () => {
    const { html, warnings } = await warningsOf(
      (Post) =>
        class Draft extends Post {
          author
        },
      async (Post) => {
        const posts = await Post.query()
          .limit(1)
          .withGraphFetched('comments')
          .modifyGraph('comments', (q) => q.where(false))
        return [Object.assign(posts[0], { author: null }), new Post()]
      },
    )
    expect([html, warnings]).toEqual(['0undefined0undefined', []])
  })

  it('gives no warning in production', async () => {
    vi.stubEnv('NODE_ENV', 'production')
    onTestFinished(() => vi.unstubAllEnvs())
    expect(
      (
        await warningsOf(
          (Post) =>
            class extends Post {
              comments = []
            },
        )
      ).warnings,
    ).toEqual([])
  })
})
