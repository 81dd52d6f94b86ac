// A scope and a modifier work on one builder. Neither may change what the scope has set.
import { Eta } from 'eta'
import { count, createViews, related } from 'eta-prelude'
import { QueryBuilder } from 'objection'
import { describe, expect, it } from 'vitest'
import { createBlog, relation } from '../support/blog.js'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { createSchema, inBatch, load, on, twoPosts } from '../support/scopes.js'
import { ids, readAll } from '../support/views.js'

onEachDatabase((kind) => {
  const sql = useDatabase(createBlog, kind)

  /** Of the comments 1 to 3, the second is by user 3, who is banned. */
  const setUp = (modify) =>
    twoPosts(sql.db, ({ User, Post, Comment }) => {
      User.modifiers = {
        active: (q) => q.whereNot('users.id', 3),
        banned: (q) => q.where('users.id', 3),
        anyone: (q) => q.where('users.id', '>', 1).orWhere('users.id', 1),
        second: (q) => q.where('users.id', 2),
        orFirst: (q) => q.orWhere('users.id', 1),
        posting: (q) => q.join('posts', 'posts.id', 'users.id').whereNot('users.id', 3),
      }
      if (!modify) return
      Post.relationMappings = {
        comments: relation('HasMany', Comment, 'posts.id', 'comments.postId', { modify }),
      }
    })
  const firstOf = (lists) => ids(lists[0]).sort()

  /** The comments of post 1, with the modifier in a loader and then in the mapping. */
  async function commentsUnder(scope, modify) {
    const inLoader = await load((await setUp()).posts, related('comments', modify), { scope })
    const inMapping = await readAll((await setUp(modify)).posts, 'comments', { scope })
    expect(firstOf(inMapping)).toEqual(firstOf(inLoader))
    return firstOf(inLoader)
  }
  const join = (expression, options) => (q) => q.joinRelated(expression, options)

  describe('a join within a callback', () => {
    const scope = on('users', (q) => q.whereNot('users.id', 3))
    const signed = (q) => q.select('comments.id').from('comments').joinRelated('author')

    it.each([
      ['whereIn', (q) => q.whereIn('id', signed)],
      [
        'with',
        (q) => q.with('signed', signed).whereIn('id', (sub) => sub.select('id').from('signed')),
      ],
      [
        'union',
        (q) => q.whereIn('id', (sub) => sub.select('id').from('users').where(false).union(signed)),
      ],
      ['groups', (q) => q.where((a) => a.where((b) => b.whereIn('id', signed)))],
    ])('of %s is scoped', async (_, modify) => {
      expect(await commentsUnder(scope, modify)).toEqual([1, 3])
    })

    it("gets the render's context", async () => {
      const { posts } = await setUp()
      const options = {
        scope: on('users', (q) => q.where('id', q.context().id)),
        context: { id: 1 },
      }
      expect(
        await load(
          posts,
          count('comments', (q) => q.whereIn('id', signed)),
          options,
        ),
      ).toEqual([1, 1])
    })

    it("of the scope's own reads the table as it is", async () => {
      const both = (q) => {
        scope(q)
        if (q.modelClass().tableName !== 'comments') return
        q.whereNotIn('id', (sub) => signed(sub).where('author.id', 3))
      }
      expect(await commentsUnder(both, () => {})).toEqual([1, 3])
    })
  })

  describe("the scope's join", () => {
    const active = join('author(active)')

    describe.each([
      ['at its top', active],
      ['in onBuild', (q) => q.onBuild(active)],
    ])('%s', (_, apply) => {
      it.each([
        ['is read', (q) => q.orderBy('author.name'), [1, 3]],
        ['is repeated', active, [1, 3]],
        ['is repeated bare', join('author'), [1, 3]],
        ['is narrowed', join('author(second)'), [1]],
        ['meets an orWhere', join('author(anyone)'), [1, 3]],
        ['meets a local modifier', (q) => active(q).modifiers({ active() {} }), [1, 3]],
        ['is cleared', (q) => q.joinRelated('author').clear(/join/i), [1, 3]],
      ])('holds when it %s', async (_, modify, expected) => {
        expect(await commentsUnder(on('comments', apply), modify)).toEqual(expected)
      })
    })

    it('keeps its own modifiers together, and applies a repeated one once', async () => {
      const either = on('comments', join('author(second, orFirst)'))
      expect(await commentsUnder(either, join('author(anyone)'))).toEqual([1, 3])
      const posting = join('author(posting)')
      expect(await commentsUnder(on('comments', posting), posting)).toEqual([1, 3])
    })

    it('is not narrowed if it is an outer one, nor replaced by another relation', async () => {
      const unbanned = on('comments', (q) =>
        q.leftJoinRelated('author(banned)').whereNull('author.id'),
      )
      const left = (expression) => (q) => q.leftJoinRelated(expression)
      expect(await commentsUnder(unbanned, left('author(banned)'))).toEqual([1, 3])
      const modifiers = [left('author(second)'), left('post as author')]
      if (QueryBuilder.prototype.modifyJoin) {
        modifiers.push((q) => q.modifyJoin('author', (join) => join.onVal('author.id', 2)))
      }
      for (const modify of modifiers) {
        await expect(commentsUnder(unbanned, modify)).rejects.toThrow(
          'join of "author" on Comment clashes',
        )
      }
    })
  })

  describe('named modifiers', () => {
    const local = (q) => q.modifiers({ featured: (query) => query.orderBy('id') })
    const featured = on('comments', (q) => q.modify('featured'))

    it("mean the model's to a scope, unless the scope defines them or the model has none", async () => {
      expect(await commentsUnder(featured, local)).toEqual([1])
      expect(await commentsUnder((q) => q.onBuild(featured), local)).toEqual([1])
      const own = (q) =>
        q.modifiers({ featured: (query) => query.where('id', 2) }).onBuild(featured)
      expect(await commentsUnder(own, local)).toEqual([2])
      const lent = related('comments', (q) =>
        q.modifiers({ mine: (query) => query.where('id', 3) }),
      )
      const { posts } = await setUp()
      expect(firstOf(await load(posts, lent, { scope: (q) => q.modify('mine') }))).toEqual([3])
    })

    const anything = (q) => q.where('id', '>', 1).orWhere('id', 1)
    it.each([
      ['modify', featured],
      ['modifyGraph', on('posts', (q) => q.modifyGraph('comments', 'featured'))],
      ['withGraphFetched', on('posts', (q) => q.withGraphFetched('comments(featured)'))],
    ])("of a scope's %s hold in a graph", async (_, scope) => {
      const { posts, Post } = await setUp()
      for (const ask of [
        (q) => local(q).withGraphFetched('comments(featured)'),
        (q) => q.withGraphFetched('comments(featured)'),
        (q) => q.modifiers({ anything }).withGraphFetched('comments(anything)'),
      ]) {
        const post = await inBatch(posts, (b) => ask(b.query(Post)).findById(1), { scope })
        expect(ids(post.comments)).toEqual([1])
      }
    })
  })

  describe.runIf(QueryBuilder.prototype.skipUndefined)('skipUndefined', () => {
    const skip = (q) => q.skipUndefined()

    it.each([
      (q) => q.where('authorId', undefined),
      (q) => q.where({ authorId: undefined }),
      (q) => q.onBuild((built) => built.where('authorId', undefined)),
      (q) => q.findById(undefined),
    ])("of a modifier does not lift a scope's condition", async (scope) => {
      const inLoader = load((await setUp()).posts, related('comments', skip), { scope })
      await expect(inLoader).rejects.toThrow(/undefined (was )?passed/)
      const inMapping = readAll((await setUp(skip)).posts, 'comments', { scope })
      await expect(inMapping).rejects.toThrow(/undefined (was )?passed/)
    })

    it('holds for whoever calls it, and for all if the model does', async () => {
      const lax = (q) => q.where({ authorId: undefined }).whereNot('id', 2)
      const skipping = (q) => lax(skip(q))
      expect(await commentsUnder(skipping, () => {})).toEqual([1, 3])
      expect(await commentsUnder((q) => q.whereNot('id', 1), skipping)).toEqual([3])
      const { posts, Comment } = await setUp()
      Comment.onCreateQuery = skip
      expect(firstOf(await readAll(posts, 'comments', { scope: lax }))).toEqual([1, 3])
    })
  })

  describe('from', () => {
    const but = (id) => (q) => q.from(sql.db('comments').whereNot('id', id).as('comments'))
    const plain = (q) => q.from('comments')

    it('holds beside the same one, and beside the plain table', async () => {
      expect(await commentsUnder(but(2), but(2))).toEqual([1, 3])
      expect(await commentsUnder(but(2), plain)).toEqual([1, 3])
      expect(await commentsUnder(plain, but(2))).toEqual([1, 3])
    })

    it("is refused beside a modifier's or another scope's", async () => {
      await expect(commentsUnder(but(2), but(3))).rejects.toThrow('from() on Comment clashes')
      const { posts } = await setUp()
      const views = createViews(new Eta(), { scope: but(2) })
      const page = views.renderString('<%= it.posts[0].comments %>', { posts }, { scope: but(3) })
      await expect(page).rejects.toThrow('from() on Comment clashes')
    })
  })

  it("tableRef() is the alias that the relation's mapping gives", async () => {
    const scope = on('comments', (q) => q.whereNot(`${q.tableRef()}.id`, 2).joinRelated('author'))
    expect(await commentsUnder(scope, (q) => q.alias('c'))).toEqual([1, 3])
    const { posts } = await setUp((q) => q.alias('c'))
    expect(await load(posts, count('comments'), { scope })).toEqual([2, 3])
  })

  describe('schemas', () => {
    it("a join table with no model is the tenant's, from either end", async () => {
      const [tenant, shared] = [await createSchema(sql), await createSchema(sql)]
      await sql.db(`${shared}.taggings`).update({ tagId: 1 })
      const { posts, Post, Tag } = await twoPosts(sql.db, ({ Post, Tag }) => {
        const through = { from: 'taggings.tagId', to: 'taggings.postId' }
        Tag.relationMappings = {
          posts: relation('ManyToMany', Post, 'tags.id', 'posts.id', { through }),
        }
      })
      const tags = await Tag.query().orderBy('id')
      const options = { scope: (q) => q.withSchema(q.modelClass() === Tag ? shared : tenant) }
      expect(firstOf(await readAll(posts, 'tags', options))).toEqual([2, 3])
      expect(ids(await readAll(tags, 'posts', options))).toEqual([[], [1], [1]])
      const joined = (b) => b.query(Tag).joinRelated('posts').orderBy('tags.id')
      expect(ids(await inBatch(posts, joined, options))).toEqual([2, 3])
      const fetched = (b) => b.query(Post).findById(1).withGraphFetched('tags')
      expect(ids((await inBatch(posts, fetched, options)).tags)).toEqual([2, 3])

      const tagsByDefault = { scope: (q) => q.modelClass() === Tag || q.withSchema(tenant) }
      expect(firstOf(await readAll(posts, 'tags', tagsByDefault))).toEqual([2, 3])
      const listed = {
        scope: (q) => q.withSchema([Post, Tag].includes(q.modelClass()) ? tenant : shared),
      }
      expect(firstOf(await readAll(posts, 'tags', listed))).toEqual([2, 3])
    })

    it("a scope's subquery reads the default schema, as in plain Objection", async () => {
      const tenant = await createSchema(sql)
      const { posts, Comment } = await twoPosts(sql.db)
      // Only the tenant has the author of its one comment.
      const under = (author) => ({ scope: (q) => q.withSchema(tenant).whereExists(author) })
      const author = () => Comment.relatedQuery('author')
      expect(firstOf(await readAll(posts, 'comments', under(author())))).toEqual([])
      expect(firstOf(await readAll(posts, 'comments', under(author().withSchema(tenant))))).toEqual(
        [70],
      )
    })
  })
})
