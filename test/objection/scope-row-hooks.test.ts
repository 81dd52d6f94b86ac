import { aggregate, count, exists, paginated, related } from 'eta-prelude'
import { raw } from 'objection'
import { beforeEach, describe, expect, it, vi } from 'vitest'
import { createBlog } from '../support/blog.js'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { inBatch, load, on, twoPosts } from '../support/scopes.js'
import { ids, readAll } from '../support/views.js'

onEachDatabase((kind) => {
  const sql = useDatabase(createBlog, kind)
  let warn
  beforeEach(() => {
    warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    return () => warn.mockRestore()
  })

  const first = (q) => q.where('comments.postId', '<', 3)
  const loader =
    (made, read = (value) => value) =>
    async ({ posts }, options) =>
      (await load(posts, made, options)).map(read)
  const batch = (work) => (models, options) =>
    inBatch(models.posts, (tools) => work((model) => tools.query(model), models), options)

  /** Each reads the comments of posts 1 and 2 without loading them all, and gives the value beside it. */
  const places = {
    count: [loader(count('comments')), [3, 3]],
    exists: [loader(exists('comments')), [true, true]],
    sum: [loader(aggregate('comments', 'sum', 'score')), [12, 15]],
    max: [loader(aggregate('comments', 'max', 'score', (q) => q.limit(2))), [7, 8]],
    paginated: [
      loader(paginated('comments', { sorts: { score: 'score' }, pageSize: 1 }), (page) => [
        page.total,
        ids(page.items),
      ]),
      [
        [3, [3]],
        [3, [6]],
      ],
    ],
    joinInModifier: [
      loader(
        related('author', (q) =>
          q.joinRelated('posts.comments').distinct('users.*').where('posts.id', '<', 3),
        ),
        ids,
      ),
      [1, 2],
    ],
    resultSize: [batch((query, { Comment }) => first(query(Comment)).clone().resultSize()), 6],
    groupBy: [
      batch(async (query, { Comment }) => {
        const rows = await first(query(Comment))
          .select('postId')
          .count('* as n')
          .groupBy('postId', 'comments.id')
        return rows.map(({ n }) => Number(n))
      }),
      [1, 1, 1, 1, 1, 1],
    ],
    joinedSize: [
      batch((query, { Post }) => first(query(Post).joinRelated('comments')).resultSize()),
      6,
    ],
    joinedGraph: [
      batch(async (query, { Post }) => {
        const post = await query(Post).withGraphJoined('comments').findById(2)
        return ids(post.comments).sort()
      }),
      [4, 5, 6],
    ],
    antiJoin: [
      batch((query, { Post }) => query(Post).leftJoinRelated('comments').whereNull('comments.id')),
      [],
    ],
    callback: [
      loader(
        count('author', (q) =>
          q.whereIn('id', (sub) =>
            sub.select('users.id').from('users').joinRelated('posts.comments'),
          ),
        ),
      ),
      [1, 1],
    ],
    correlated: [
      batch((query, { Post, Comment }) =>
        query(Post)
          .whereExists(query(Comment).whereColumn('comments.postId', 'posts.id'))
          .resultSize(),
      ),
      6,
    ],
  }
  const outcomes = async (apply, prepare) => {
    const models = await twoPosts(sql.db, prepare)
    const found = {}
    for (const [place, [read]] of Object.entries(places)) {
      found[place] = await read(models, { scope: on('comments', (q) => apply(q, models)) }).catch(
        ({ message }) => (/cannot take effect.*: it drops/.test(message) ? 'refused' : message),
      )
    }
    return found
  }
  const rightBut = (refused) =>
    Object.fromEntries(
      Object.entries(places).map(([place, [, value]]) => [
        place,
        refused.includes(place) ? 'refused' : value,
      ]),
    )
  const each = (change) => (rows) => ([rows].flat().forEach(change), rows)
  const without = (test) => (rows) => rows.filter((row) => !test(row))

  it.each([
    ['a runAfter that returns its rows', (q) => q.runAfter(async (rows) => rows)],
    ['a runAfter that adds a property', (q) => q.runAfter(each((row) => (row.seen = true)))],
    ['a runAfter that reorders', (q) => q.runAfter((rows) => rows.toReversed())],
    ['a traverse that adds a property', (q) => q.traverse((row) => void (row.seen = true))],
    ['a runAfter in the context', (q) => q.context({ runAfter: (rows) => rows })],
    ['castTo', (q, { Comment }) => q.castTo(class extends Comment {})],
    [
      'a filter for what a condition has hidden',
      (q) => q.whereNot('comments.id', 99).runAfter(without((row) => row.id === 99)),
    ],
  ])('%s leaves totals, pages and joins as they are', async (_, apply) => {
    expect(await outcomes(apply)).toEqual(rightBut([]))
  })

  it.each([
    ['by a column', (q) => q.runAfter(without((row) => row.body === '<b>comment5'))],
    [
      'by what it selects',
      (q) =>
        q
          .select('comments.*', raw('comments.id * 2 as twice'))
          .runAfter(without((row) => row.twice === 10)),
    ],
    [
      'by a graph',
      (q) => q.withGraphFetched('author').runAfter(without((row) => row.author?.id === 3)),
    ],
    ['by what $afterFind sets', (q) => q.runAfter(without((row) => row.isFifth))],
    ['in the context', (q) => q.context({ runAfter: without((row) => row.id === 5) })],
    ['in onBuild', (q) => q.onBuild((built) => built.runAfter(without((row) => row.id === 5)))],
  ])('a runAfter that drops a row %s is never ignored', async (_, apply) => {
    const prepare = ({ Comment }) => {
      Comment.prototype.$afterFind = function () {
        this.isFifth = this.id === 5
      }
    }
    expect(await outcomes(apply, prepare)).toEqual(rightBut(Object.keys(places)))
  })

  it('a filter for rows that the query does not read is no reason to refuse', async () => {
    expect(await outcomes((q) => q.runAfter(without((row) => row.id === 18)))).toEqual(
      rightBut(['antiJoin', 'callback', 'correlated']),
    )
  })

  it('a changed column is refused wherever its values could come out', async () => {
    expect(await outcomes((q) => q.runAfter(each((row) => (row.score = 0))))).toEqual(
      rightBut(['sum', 'max', 'paginated', 'joinInModifier', 'joinedGraph', 'callback']),
    )
  })

  it.each(['runAfter', 'traverse'])(
    '%s that masks a column leaves the sum of another',
    async (hook) => {
      const mask = (row) => void (row.body = '***')
      const scope = on('comments', (q) => q[hook](hook === 'traverse' ? mask : each(mask)))
      const total = async (...args) =>
        loader(aggregate('comments', ...args))(await twoPosts(sql.db), { scope })
      expect(await total('sum', 'score')).toEqual([12, 15])
      await expect(total('max', 'body')).rejects.toThrow('it drops or changes')
      await expect(total('max', 'b', (q) => q.select('body as b'))).rejects.toThrow(
        'it drops or changes',
      )
    },
  )

  it('a subclass that hides a column from JSON is refused in a joined graph', async () => {
    const models = await twoPosts(sql.db)
    class Public extends models.Comment {
      toJSON = () => ({ id: this.id })
    }
    const scope = on('comments', (q) => q.castTo(Public))
    await expect(places.joinedGraph[0](models, { scope })).rejects.toThrow('castTo()')
  })

  it("what the model's own afterFind changes is not held against the scope", async () => {
    const models = await twoPosts(sql.db, ({ Comment }) => {
      Comment.afterFind = ({ result }) => each((row) => (row.score += 1))(result)
    })
    const scope = (q) => q.runAfter((rows) => rows)
    expect(await places.sum[0](models, { scope })).toEqual([12, 15])
  })

  it('a filter that would drop the totals themselves is refused', async () => {
    const scope = (q) => q.runAfter(without((row) => !row.body))
    await expect(places.groupBy[0](await twoPosts(sql.db), { scope })).rejects.toThrow(
      'it drops rows',
    )
  })

  it('checks the total of a page() too', async () => {
    const { posts, Comment } = await twoPosts(sql.db)
    const total = async (b) => (await first(b.query(Comment)).orderBy('id').page(0, 1)).total
    const hiding = (id) => ({
      scope: (q) =>
        q.runAfter((result) => (result.total ? result : without((row) => row.id === id)(result))),
    })
    expect(await inBatch(posts, total, hiding(7))).toBe(6)
    await expect(inBatch(posts, total, hiding(6))).rejects.toThrow('it drops')
  })

  it('refuses a hook where nobody would run the check', async () => {
    const { posts, Post, Comment } = await twoPosts(sql.db)
    const options = { scope: on('comments', (q) => q.runAfter((rows) => rows)) }
    for (const work of [
      (b) => b.query(Comment).toKnexQuery(),
      (b) => Post.query().whereIn('id', b.query(Comment).select('postId')),
      (b) => b.query(Post).delete().whereIn('id', b.query(Comment).select('postId')),
    ]) {
      await expect(inBatch(posts, work, options)).rejects.toThrow('The scope uses runAfter()')
    }
    expect(await Post.query().resultSize()).toBe(6)
  })

  describe('the cost', () => {
    it('is one query, of which development warns once', async () => {
      const { posts } = await twoPosts(sql.db)
      const seen = []
      const scope = (q) => q.runAfter(each((row) => seen.push(row.id)))
      sql.queries.length = 0
      await load(posts, count('comments'), { scope })
      expect([sql.queries.length, seen.sort()]).toEqual([2, [1, 2, 3, 4, 5, 6]])
      await load(posts, count('comments'), { scope })
      expect(warn.mock.calls).toEqual([[expect.stringMatching(/runAfter\(\) on Comment.*6 rows/)]])
    })

    it('is none for loaded rows, nor for a traverse under a count', async () => {
      const { posts } = await twoPosts(sql.db)
      sql.queries.length = 0
      await readAll(posts, 'comments', { scope: (q) => q.runAfter((rows) => rows) })
      await load(posts, count('comments'), { scope: (q) => q.traverse(() => {}) })
      expect([sql.queries.length, warn.mock.calls]).toEqual([2, []])
    })
  })

  describe('rows from cancelQuery', () => {
    const supplying = (...rows) =>
      twoPosts(sql.db, ({ Comment }) => {
        Comment.beforeFind = ({ cancelQuery }) =>
          cancelQuery(rows.map((row) => Comment.fromJson(row)))
      })
    const cached = [
      { id: 2, postId: 1, body: 'cached' },
      { id: 5, postId: 2, body: 'cached' },
    ]
    const plain = (q) => q.where('featured', 0)

    it.each([plain, (q) => plain(q).select('comments.*').joinRelated('author').limit(1)])(
      'pass if the scope would find them',
      async (apply) => {
        const { posts } = await supplying(...cached)
        sql.queries.length = 0
        const found = await readAll(posts, 'comments', { scope: on('comments', apply) })
        expect(found.flat().map(({ id, body }) => `${id} ${body}`)).toEqual([
          '2 cached',
          '5 cached',
        ])
        expect(sql.queries).toHaveLength(1)
      },
    )

    it.each([
      ['hides some', [...cached, { id: 4, postId: 2, featured: 0 }], plain],
      ['hides some', cached, (q) => q.from(sql.db('comments').where('id', 2).as('comments'))],
      ['no id', [{ postId: 1 }], plain],
      ['other columns', cached, (q) => plain(q).select('id')],
    ])('are refused: %s', async (why, rows, scope) => {
      const { posts } = await supplying(...rows)
      await expect(readAll(posts, 'comments', { scope })).rejects.toThrow(why)
    })
  })

  it("a scope's modifyGraph is no obstacle to a joined graph of other relations", async () => {
    const { posts, Post } = await twoPosts(sql.db)
    const scope = on('posts', (q) => q.modifyGraph('comments', (c) => c.where('featured', 1)))
    const work = (b) => b.query(Post).withGraphJoined('tags').findById(2)
    expect(ids((await inBatch(posts, work, { scope })).tags).sort()).toEqual([1, 2])
  })
})
