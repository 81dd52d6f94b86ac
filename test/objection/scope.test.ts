import { Eta } from 'eta'
import {
  aggregate,
  byForeignKey,
  byId,
  count,
  createViews,
  definePrelude,
  definePreludeMethod,
  exists,
  paginated,
  related,
} from 'eta-prelude'
import { expect, it } from 'vitest'
import { blogModels, createBlog, relation } from '../support/blog.js'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { ids, readAll } from '../support/views.js'

onEachDatabase((kind) => {
  const sql = useDatabase(createBlog, kind)
  const anything = (q) => q.where('comments.id', '<', 0).orWhere('comments.id', '>', 0)

  /** Of comments 1 to 6, on posts 1 and 2, the scope leaves 2, 3 and 6. */
  async function setUp(bind = (Model) => Model) {
    const models = blogModels(sql.db)
    const scope = (query, context) => {
      if (query.modelClass() !== models.Comment) return
      query.whereIn(`${query.tableRef()}.id`, context.visible).orWhere(`${query.tableRef()}.id`, 6)
    }
    const posts = await bind(models.Post).query().orderBy('id').limit(2)
    const options = { scope, context: { visible: [2, 3] } }
    let defined = 0
    async function load(batchFn) {
      const name = `value${++defined}`
      definePreludeMethod(models.Post, name, batchFn)
      return readAll(posts, name, { args: [], ...options })
    }
    return { ...models, posts, options, load }
  }

  it.each([
    ['plain', (Model) => Model],
    ['bound', (Model) => Model.bindKnex(sql.db)],
  ])('hides rows from lazy relations and every loader, on %s models', async (_, bind) => {
    const { Comment, posts, options, load } = await setUp(bind)
    expect(ids(await readAll(posts, 'comments', options))).toEqual([[2, 3], [6]])
    expect(ids(await load(related('comments', (q) => anything(q).limit(1))))).toEqual([[2], [6]])
    expect(await load(count('comments', anything))).toEqual([2, 1])
    expect(await load(exists('comments', 'featured'))).toEqual([false, false])
    expect(await load(aggregate('comments', 'sum', 'id', anything))).toEqual([5, 6])
    expect(ids(await load(byId(Comment, 'id')))).toEqual([null, 2])
    expect(
      ids(await load(byForeignKey(Comment, 'postId', 'id'))).map((list) => list.sort()),
    ).toEqual([[2, 3], [6]])
    const pages = await load(paginated('comments', { modify: anything }))
    expect(
      pages.map(({ total, edges }) => [total, edges.map(({ item, rank }) => [item.id, rank])]),
    ).toEqual([
      [
        2,
        [
          [2, 1],
          [3, 2],
        ],
      ],
      [1, [[6, 1]]],
    ])
  })

  it('narrows batch.query and its child queries, whatever they orWhere', async () => {
    const { Comment, Post, load } = await setUp()
    class Loose extends Post {
      static relationMappings = {
        all: relation('HasMany', Comment, 'posts.id', 'comments.postId', { modify: anything }),
      }
    }
    const run = async (query) =>
      (
        await load(async (_, batch) =>
          (
            (rows) => () =>
              rows
          )(await query(batch)),
        )
      )[0]
    const held = (posts, name) => posts.map((post) => ids(post[name]).sort())

    expect(ids(await run((batch) => anything(batch.query(Comment)).orderBy('id')))).toEqual([
      2, 3, 6,
    ])
    expect(
      ids(await run((batch) => batch.query(Comment).whereRaw('1 = 1 or 1 = 1').orderBy('id'))),
    ).toEqual([2, 3, 6])
    expect(await run((batch) => anything(batch.query(Comment)).resultSize())).toBe(3)
    const two = (batch, Model) => batch.query(Model).findByIds([1, 2]).orderBy('posts.id')
    expect(held(await run((batch) => two(batch, Loose).withGraphFetched('all')), 'all')).toEqual([
      [2, 3],
      [6],
    ])
    expect(
      held(await run((batch) => two(batch, Post).withGraphJoined('comments')), 'comments'),
    ).toEqual([[2, 3], [6]])
    const joined = await run((batch) =>
      batch.query(Comment).joinRelated('post').orderBy('comments.id'),
    )
    expect(ids(joined)).toEqual([2, 3, 6])
  })

  it('narrows a joined table that has no clause of its own', async () => {
    const { Post, Comment, posts } = await setUp()
    definePrelude(
      Post,
      'signed',
      count('comments', (q) => q.joinRelated('author')),
    )
    const scope = (query) => query.modelClass() !== Comment && query.whereNot('name', 'user1')
    expect(await readAll(posts, 'signed', { scope })).toEqual([2, 2])
    expect(
      ids(await readAll(posts, 'tags', { scope: (query) => query.where('name', 'tag2') })),
    ).toEqual([[], [2]])
  })

  it('applies the scopes of all levels', async () => {
    const { posts, options } = await setUp()
    const views = createViews(new Eta(), options)
    const scope = (query) => query.where('id', 1).orWhere('id', 3)
    const source = '<%= it.posts.flatMap((post) => post.comments.map((comment) => comment.id)) %>'
    expect(await views.renderString(source, { posts }, { scope })).toBe('3')
  })

  it.each([
    ['is async', async (query) => query.where('id', 1)],
    ['is async and returns a clone', async (query) => query.clone()],
    ['returns a promise of it', (query) => Promise.resolve(query.where('id', 1))],
  ])('never runs the query for a function that %s', async (_, late) => {
    const { Post, posts } = await setUp()
    definePrelude(Post, 'late', related('comments', late))
    sql.queries.length = 0
    const scopes = [
      late,
      (query) => query.onBuild(late),
      (query) => query.runBefore((_, built) => Promise.resolve(built)),
    ]
    for (const scope of scopes) {
      await expect(readAll(posts, 'comments', { scope })).rejects.toThrow('must be synchronous')
    }
    await expect(readAll(posts, 'late')).rejects.toThrow('A modifier must be synchronous')
    await new Promise((resolve) => setTimeout(resolve, 20))
    expect(sql.queries).toEqual([])
  })

  it('refuses an async scope, whose clauses would come too late', async () => {
    const { posts } = await setUp()
    await expect(readAll(posts, 'comments', { scope: async () => {} })).rejects.toThrow(
      'must be synchronous',
    )
  })
})
