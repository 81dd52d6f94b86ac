import { count, definePrelude, definePreludeMethod, paginated, related } from 'eta-prelude'
import { knexSnakeCaseMappers, Model, raw, ref, snakeCaseMappers } from 'objection'
import { describe, expect, it, onTestFinished } from 'vitest'
import { blogModels, createBlog, createTable, range, relation } from '../support/blog.js'
import { onEachDatabase, openDatabase, useDatabase } from '../support/databases.js'
import { ids, readAll, render } from '../support/views.js'

const json = (value) => JSON.parse(JSON.stringify(value ?? null))

onEachDatabase((kind) => {
  const sql = useDatabase(createBlog, kind)
  const oneByOne = async (records, name) =>
    json(await Promise.all(records.map((record) => record.$relatedQuery(name))))

  /** Posts with a relation `some`: their comments under a modifier. */
  async function postsWith(modify, models = blogModels(sql.db)) {
    class Special extends models.Post {
      static relationMappings = {
        some: relation('HasMany', models.Comment, 'posts.id', 'comments.postId', { modify }),
      }
    }
    const posts = await Special.query().orderBy('id').limit(3)
    sql.queries.length = 0
    return posts
  }

  let tables = 0
  /** A model and a table of its children, joined by the given key columns. */
  async function family(columns, children) {
    const { db } = sql
    const [parent, child] = [`parent${++tables}`, `child${tables}`]
    await createTable(
      db,
      child,
      { ...columns, id: 'integer' },
      children.map((row, i) => ({ ...row, id: i + 1 })),
    )
    const keys = (table) => Object.keys(columns).map((column) => `${table}.${column}`)
    class Child extends Model {
      static tableName = child
    }
    class Parent extends Model {
      static tableName = parent
      static idColumn = Object.keys(columns)
      static relationMappings = {
        children: relation('HasMany', Child, keys(parent), keys(child), {
          modify: (query) => query.whereNotIn('id', [-1, -2]).orderBy('id'),
        }),
      }
    }
    Parent.knex(db)
    Child.knex(db)
    definePrelude(Parent, 'size', count('children'))
    definePrelude(
      Parent,
      'first',
      related('children', (query) => query.limit(1)),
    )
    sql.queries.length = 0
    return Parent
  }

  it.each([
    ['Post', 'author'],
    ['Post', 'comments'],
    ['Post', 'tags'],
    ['Post', 'firstTag'],
    ['User', 'firstPost'],
    ['Comment', 'replies'],
  ])('%s.%s gives what one query per record gives, in one query', async (model, name) => {
    const records = await blogModels(sql.db)[model].query()
    sql.queries.length = 0
    const values = await readAll(records, name)
    expect(sql.queries).toHaveLength(1)
    const expected = await oneByOne(records, name)
    const isOne = name.startsWith('first')
    expect(json(values)).toEqual(isOne ? expected.map((value) => [value].flat()[0]) : expected)
  })

  it.each([
    ['a limit', (q) => q.orderBy('score', 'desc').limit(2)],
    ['an offset', (q) => q.orderBy('id').offset(1).limit(1)],
    ['a limit of 0', (q) => q.limit(0)],
    ['a raw order with bindings', (q) => q.orderByRaw('abs(score - ?), id', [5]).limit(2)],
    [
      'an order by an alias',
      (q) =>
        q.select('body', raw('score % 3').as('rest')).orderBy(['rest', 'comments.id']).limit(2),
    ],
    [
      'an order by a joined table',
      (q) => q.joinRelated('author').orderBy('author.name', 'desc').limit(2),
    ],
    ['distinct', (q) => q.distinct('featured').orderBy('featured').limit(2)],
    ['a select without the join column', (q) => q.select('body').orderBy('id')],
    [
      'groupBy',
      (q) => q.select('featured').count('* as n').groupBy('featured').orderBy('featured'),
    ],
    [
      'a subquery that aggregates',
      (q) =>
        q
          .select('id', raw('(select count(*) from taggings where weight = score)').as('n'))
          .orderBy('id'),
    ],
    ['a graph', (q) => q.withGraphFetched('author').orderBy('id').limit(1)],
    ['a raw distinct', (q) => q.select(raw('distinct featured')).orderBy('featured').limit(2)],
    [
      'an order by an alias and a ref',
      (q) =>
        q
          .select('id', raw('1 - featured').as('rest'))
          .orderBy('rest')
          .orderBy(ref('comments.score'))
          .limit(2),
    ],
    ['a bare id beside a join', (q) => q.joinRelated('author').orderBy('id', 'desc').limit(2)],
    ['a named modifier', 'featured'],
    ['a filter object', { featured: 1 }],
  ])('a modifier with %s counts per parent', async (name, modify) => {
    const posts = await postsWith(modify)
    const values = await readAll(posts, 'some')
    expect(sql.queries).toHaveLength(name === 'a graph' ? 2 : 1)
    expect(json(values)).toEqual(await oneByOne(posts, 'some'))
  })

  it("keeps an orWhere from other parents' rows", async () => {
    const posts = await postsWith((q) =>
      q.where('featured', 1).orWhere('score', '<', 2).orderBy('id'),
    )
    expect(ids(await readAll(posts, 'some'))).toEqual([[1, 3], [4], [7]])
  })

  it.each([
    [(q) => q.count(), /aggregate without groupBy/],
    [(q) => q.select(raw('coalesce(MAX (score), 0) as top')), /aggregate without groupBy/],
    [(q) => q.select('id', raw('rank() over (order by score) as place')), /window function/],
    [(q) => q.union((other) => other.select('*').from('comments')), /union/],
    [(q) => q.select(raw('distinct on (featured) *')), /distinctOn/],
    [(q) => q.select('id', 'score').orderByRaw('2 desc').limit(1), /order by position/],
    [(q) => q.select('id', 'score').orderBy(2).limit(1), /order by position/],
    [(q) => q.page(0, 2), /page\(\) or range\(\)/],
    [(q) => q.withGraphJoined('author'), /withGraphJoined/],
  ])('refuses a modifier that would mix the parents: %s', async (modify, message) => {
    await expect(readAll(await postsWith(modify), 'some')).rejects.toThrow(message)
  })

  it('runs find hooks once, and follows what they do', async () => {
    const models = blogModels(sql.db)
    const calls = []
    models.Comment.beforeFind = ({ items, relation, context }) =>
      void calls.push([ids(items), relation.name, context.user])
    models.Comment.afterFind = ({ result }) =>
      result.filter((comment) => comment.id !== 2).reverse()
    models.Comment.prototype.$afterFind = function () {
      this.seen = [...(this.seen ?? []), Object.keys(this).length]
    }
    const posts = await postsWith((q) => q.select('id').orderBy('id').limit(2), models)
    const values = await readAll(posts, 'some', { context: { user: 'ada' } })
    expect(json(values)).toEqual(
      [[1], [5, 4], [8, 7]].map((list) => list.map((id) => ({ id, seen: [1] }))),
    )
    expect(calls).toEqual([[[1, 2, 3], 'some', 'ada']])
  })

  it('finds the parent of a row whose model drops the key', async () => {
    const models = blogModels(sql.db)
    models.Comment.prototype.$parseDatabaseJson = ({ id }) => ({ id })
    expect(ids(await readAll(await postsWith('featured', models), 'some'))).toEqual([[1], [4], [7]])
  })

  it('gives an extra that shadows a column, or refuses', async () => {
    const { Post, Tag } = blogModels(sql.db)
    const through = { from: 'taggings.postId', to: 'taggings.tagId', extra: { name: 'weight' } }
    const modify = (q) => q.orderBy('tags.id').limit(1)
    Post.relationMappings = {
      some: relation('ManyToMany', Tag, 'posts.id', 'tags.id', { through, modify }),
    }
    const loading = readAll(await Post.query().findByIds([2]), 'some')
    if (kind === 'postgres') expect(json(await loading)).toEqual([[{ id: 1, name: 2 }]])
    else await expect(loading).rejects.toThrow(/two columns named name|Duplicate column name/)
  })

  it('writes nothing to the records under relatedFindQueryMutates', async () => {
    const { Post } = blogModels(sql.db)
    Post.relatedFindQueryMutates = true
    const posts = await Post.query().orderBy('id').limit(2)
    expect(ids(await readAll(posts, 'tags'))).toEqual([[1], [1, 2]])
    expect(Object.keys(posts[0])).toEqual(['id', 'authorId', 'title'])
  })

  it("names a join column that the route's select left out, and takes NULL for nothing", async () => {
    const { Post } = blogModels(sql.db)
    await expect(readAll(await Post.query().select('id'), 'author')).rejects.toThrow(
      /Post\.author.*the column "authorId"/,
    )
    sql.queries.length = 0
    const empty = [Post.fromDatabaseJson({ id: null, authorId: null })]
    expect([await readAll(empty, 'author'), await readAll(empty, 'comments')]).toEqual([
      [null],
      [[]],
    ])
    expect(sql.queries).toEqual([])
  })

  describe('keys', () => {
    async function expectChildren(Parent, keys, expected) {
      const parents = keys.map((key) => Parent.fromDatabaseJson(key))
      expect(ids(await readAll(parents, 'children'))).toEqual(expected)
      expect(await readAll(parents, 'size')).toEqual(expected.map((list) => list.length))
      expect(ids(await readAll(parents, 'first'))).toEqual(expected.map((list) => list.slice(0, 1)))
    }

    it("1, '1' and 1n are one", async () => {
      const Parent = await family({ k: 'bigint' }, [{ k: 1 }, { k: 2 }])
      await expectChildren(
        Parent,
        [{ k: 1 }, { k: '1' }, { k: 1n }, { k: 2n }],
        [[1], [1], [1], [2]],
      )
      expect(sql.queries).toHaveLength(3)
    })

    it('neighbours above 2^53 stay apart', async () => {
      const keys = [{ k: '9007199254740992' }, { k: '9007199254740993' }, { k: '5' }]
      const Parent = await family({ k: 'bigint' }, keys)
      await expectChildren(Parent, [keys[0], { k: 9007199254740993n }, { k: 5 }], [[1], [2], [3]])
      await expect(readAll([Parent.fromDatabaseJson({ k: 2 ** 53 })], 'children')).rejects.toThrow(
        'may have been rounded',
      )
    })

    it('binary keys match exactly', async () => {
      const keys = [{ k: Buffer.from([0xff, 1]) }, { k: Buffer.from([0xfe, 1]) }]
      const type = { sqlite: 'blob', postgres: 'bytea', mariadb: 'varbinary(8)' }[kind]
      await expectChildren(await family({ k: type }, keys), keys, [[1], [2]])
    })

    it('composite keys may contain commas', async () => {
      const keys = [
        { a: 'x,y', b: 'z' },
        { a: 'x', b: 'y,z' },
      ]
      await expectChildren(await family({ a: 'varchar(9)', b: 'varchar(9)' }, keys), keys, [
        [1],
        [2],
      ])
    })

    it('that only the collation makes equal are attached', async () => {
      if (kind === 'postgres') {
        await sql.db.raw(
          "create collation nocase (provider = icu, locale = 'und-u-ks-level2', deterministic = false)",
        )
      }
      const type =
        kind === 'mariadb' ? 'varchar(9) collate utf8mb4_general_ci' : 'text collate nocase'
      const Parent = await family({ k: type }, [{ k: 'id1' }, { k: 'Id1' }, { k: 'id2' }])
      await expectChildren(
        Parent,
        [{ k: 'ID1' }, { k: 'id1' }, { k: 'ID2' }],
        [[1, 2], [1, 2], [3]],
      )
    })

    it.runIf(kind === 'mariadb')(
      'that a Unicode collation makes equal are attached (MariaDB only)',
      async () => {
        const keys = [{ k: 'Łódź' }, { k: 'Lodz' }]
        const Parent = await family({ k: 'varchar(9) collate utf8mb4_unicode_520_ci' }, keys)
        await expectChildren(Parent, keys, [
          [1, 2],
          [1, 2],
        ])
      },
    )

    it('that differ only in case stay apart where the collation says so', async () => {
      const keys = [{ k: 'a' }, { k: 'A' }]
      const type = kind === 'mariadb' ? 'varchar(9) collate utf8mb4_bin' : 'text'
      await expectChildren(await family({ k: type }, keys), keys, [[1], [2]])
    })

    const awkward = ['NULL', '', 'a,b', '{c}', '"d"', "e'", 'f\\', ' g', '?', '$1']
    it.each([
      ['varchar(9)', (n) => awkward[n - 1] ?? `k${n}`],
      ['bigint', (n) => (n % 2 ? n : String(2n ** 53n + BigInt(n)))],
      ['uuid', (n) => `abcdef00-0000-4000-8000-${String(n).padStart(12, '0')}`],
    ])('in a long list match exactly, as %s', async (type, keyOf) => {
      const keys = range(60).map((n) => ({ k: keyOf(n) }))
      await expectChildren(
        await family({ k: type }, keys),
        keys,
        range(60).map((id) => [id]),
      )
      expect(sql.queries.map((text) => text.includes('= any('))).toEqual(
        Array(3).fill(kind === 'postgres'),
      )
    })

    it.each([
      ['single', { k: 'integer' }, 40_000, { sqlite: 2, postgres: 1, mariadb: 1 }],
      ['composite', { k: 'integer', j: 'integer' }, 6_000, { sqlite: 1, postgres: 2, mariadb: 1 }],
    ])(
      'many %s keys take as few queries as the database allows',
      async (_, columns, size, queries) => {
        const keyOf = (k) => ('j' in columns ? { k, j: -k } : { k })
        const filled = range(size).filter((k) => k % 1_000 === 0)
        const Parent = await family(columns, filled.map(keyOf))
        definePrelude(
          Parent,
          'picked',
          related('children', (q) => q.whereIn('id', range(500))),
        )
        const parents = range(size).map((k) => Parent.fromDatabaseJson(keyOf(k)))
        const html = await render(
          '<%= it.parents.filter((parent) => parent.picked.length).map((parent) => parent.k) %>',
          { parents },
        )
        expect(html).toBe(filled.join())
        expect(sql.queries).toHaveLength(queries[kind])
      },
    )
  })

  it.runIf(Model.BelongsToManyRelation)(
    'loads a relation by an array of keys (Objection 4 only)',
    async () => {
      const { Base, Tag } = blogModels(sql.db)
      class Shelf extends Base {
        static tableName = 'shelves'
        static relationMappings = {
          tags: relation('BelongsToMany', Tag, 'shelves.tagIds', 'tags.id', {
            modify: (q) => q.orderBy('id', 'desc'),
          }),
        }
      }
      definePrelude(Shelf, 'size', count('tags'))
      definePrelude(
        Shelf,
        'top',
        related('tags', (q) => q.limit(1)),
      )
      definePreludeMethod(Shelf, 'page', paginated('tags', { pageSize: 1 }))
      const shelves = [[1, 3, 1], [2], [], null, [2, 3, 9]].map((tagIds) =>
        Shelf.fromDatabaseJson({ tagIds }),
      )
      expect(json(await readAll(shelves, 'tags'))).toEqual(await oneByOne(shelves, 'tags'))
      sql.queries.length = 0
      expect(await readAll(shelves, 'size')).toEqual([2, 1, 0, 0, 2])
      expect(ids(await readAll(shelves, 'top'))).toEqual([[3], [2], [], [], [3]])
      const pages = await readAll(shelves, 'page', { args: [] })
      expect(pages.map((page) => ids(page.items))).toEqual([[1], [2], [], [], [2]])
      expect(sql.queries).toHaveLength(3)
    },
  )

  it.each(['knexSnakeCaseMappers', 'snakeCaseMappers'])('works with %s', async (mappers) => {
    const isKnex = mappers.startsWith('knex')
    const { db, close } = await openDatabase(kind, isKnex ? knexSnakeCaseMappers() : {})
    onTestFinished(close)
    await createTable(db, 'team_rows', { team_id: 'integer' }, [{ team_id: 1 }, { team_id: 2 }])
    await createTable(
      db,
      'member_rows',
      { id: 'integer', team_id: 'integer', full_name: 'varchar(9)' },
      range(3).map((id) => ({ id, team_id: 1, full_name: `n${id}` })),
    )
    const name = (text) =>
      isKnex ? text.replace(/_(.)/g, (_, letter) => letter.toUpperCase()) : text
    class Base extends Model {
      static columnNameMappers = isKnex ? null : snakeCaseMappers()
    }
    class Member extends Base {
      static tableName = name('member_rows')
    }
    class Team extends Base {
      static tableName = name('team_rows')
      static idColumn = name('team_id')
      static relationMappings = {
        members: relation(
          'HasMany',
          Member,
          name('team_rows.team_id'),
          name('member_rows.team_id'),
        ),
      }
    }
    definePrelude(
      Team,
      'last',
      related('members', (q) =>
        q
          .select(`${name('full_name')} as shortName`)
          .orderBy('shortName', 'desc')
          .limit(1),
      ),
    )
    definePrelude(Team, 'size', count('members'))
    definePreludeMethod(
      Team,
      'page',
      paginated('members', { sorts: { name: 'fullName' }, defaultSort: '-name', pageSize: 1 }),
    )
    const source =
      '<%~ JSON.stringify(it.teams.map((team) => [team.members.length, team.size, team.last, team.page().items])) %>'
    expect(JSON.parse(await render(source, { teams: await Team.query(db) }, { db }))).toEqual([
      [3, 3, [{ shortName: 'n3' }], [{ id: 3, teamId: 1, fullName: 'n3' }]],
      [0, 0, [], []],
    ])
  })

  describe('with a second database', () => {
    const other = useDatabase(
      async (db) => {
        await createBlog(db, 2)
        await db('users').update({ name: 'other' })
      },
      kind,
      { pool: { min: 1, max: 1 } },
    )
    const source =
      '<%= it.posts.map((post) => post.comments[0].author.name + post.own[0].author.name) %>'
    function tenantModels() {
      const models = blogModels()
      definePrelude(models.Post, 'own', async (posts, batch) => {
        const comments = await batch.query(models.Comment).findByIds([1])
        return () => comments
      })
      return models
    }

    it('a transaction on a pool of one sees its uncommitted rows', async () => {
      const { Post } = tenantModels()
      const trx = await other.db.transaction()
      onTestFinished(() => trx.rollback())
      await trx('users').update({ name: 'new' })
      expect(await render(source, { posts: await Post.query(trx) }, { db: trx })).toBe(
        'newnew,newnew',
      )
    })

    it('tenants see only their own rows, by db and by bindKnex', async () => {
      const { Post } = tenantModels()
      const posts = await Post.query(sql.db).findByIds([1])
      const bound = await Promise.all(
        [sql, other].map(({ db }) => Post.bindKnex(db).query().findById(1)),
      )
      expect(
        await Promise.all([
          render(source, { posts }, { db: sql.db }),
          render(source, { posts }, { db: other.db }),
          render(source, { posts: bound }),
        ]),
      ).toEqual(['user2user2', 'otherother', 'user2user2,otherother'])
    })
  })
})
