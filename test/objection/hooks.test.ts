import { byId, definePrelude } from 'eta-prelude'
import { Model, QueryBuilder, Relation } from 'objection'
import { expect, it, onTestFinished, vi } from 'vitest'
import { blogModels, createBlog, relation } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { failureOf, ids, readAll } from '../support/views.js'

// Plain relations skip parts of Objection. Each case here is a way to notice that.

const sql = useDatabase(createBlog)
const json = (value) => JSON.parse(JSON.stringify(value))
const mark = (rows) => rows.map((row) => Object.assign(row, { body: 'marked' }))
const narrow = (query) => query.where('featured', 0)

/** Each may change the model, and returns parts of the mapping or a `context`. */
const cases = {
  $afterFind(Comment) {
    Comment.prototype.$afterFind = async function () {
      this.body += await '!'
    }
  },
  '$afterFind of a subclass that some rows become'(Comment) {
    class Featured extends Comment {
      $afterFind() {
        this.body += '!'
      }
    }
    Comment.fromDatabaseJson = (row) =>
      Model.fromDatabaseJson.call(row.id === 4 ? Featured : Comment, row)
  },
  beforeFind(Comment) {
    Comment.beforeFind = ({ relation, items, context }) => {
      if (relation?.name === 'some' && items.length > 0) context.onBuild = narrow
    }
  },
  afterFind(Comment) {
    Comment.afterFind = ({ result }) => mark(result)
  },
  'onCreateQuery with an order'(Comment) {
    Comment.onCreateQuery = (query) => query.orderBy('score')
    return { modify: (query) => query.orderBy('id', 'desc') }
  },
  'onCreateQuery with a hook for child queries'(Comment) {
    Comment.onCreateQuery = (query) => query.context({ runAfter: mark })
  },
  'a query builder with its own execute'(Comment) {
    Comment.QueryBuilder = class extends QueryBuilder {
      execute() {
        return super.execute().then(mark)
      }
    }
  },
  'a query builder with its own then'(Comment) {
    Comment.QueryBuilder = class extends QueryBuilder {
      then(...args) {
        return narrow(this)
          .execute()
          .then(...args)
      }
    }
  },
  'a relation class of its own': () => ({
    relation: class extends Model.HasManyRelation {
      findQuery(query, owner) {
        return narrow(super.findQuery(query, owner))
      }
    },
  }),
  'a relation class that extends the modifier': () => ({
    relation: class extends Model.HasManyRelation {
      applyModify(query) {
        return narrow(super.applyModify(query))
      }
    },
  }),
  'a patch on all relations'() {
    const { findQuery } = Relation.prototype
    const spy = vi.spyOn(Relation.prototype, 'findQuery').mockImplementation(function (...args) {
      return narrow(findQuery.apply(this, args))
    })
    onTestFinished(() => spy.mockRestore())
  },
  'an error handler for a modifier that throws': () => ({
    modify: (query) => query.onError(() => []).modify('nope'),
  }),
  'a modifier that uses a copy of its query': () => ({
    modify: (query) =>
      query.context().isCopy ||
      query.whereIn('id', narrow(query.clone().context({ isCopy: true })).select('id')),
  }),
  'runAfter in the modifier': () => ({
    modify: (query) => query.runAfter(mark),
  }),
  'resolve in the modifier': () => ({ modify: (query) => query.resolve([]) }),
  'onError in the modifier': () => ({
    modify: (query) => query.where('nope', 1).onError(() => []),
  }),
  'runBefore in the context': () => ({ context: { runBefore: (_, query) => void narrow(query) } }),
  'runAfter in the context': () => ({ context: { runAfter: mark } }),
}

async function postsWith(customize) {
  const { Post, Comment } = blogModels(sql.db)
  const { context = {}, ...mapping } = customize(Comment) ?? {}
  Post.relationMappings = {
    some: relation('HasMany', Comment, 'posts.id', 'comments.postId', mapping),
  }
  const posts = await Post.query().limit(3)
  sql.queries.length = 0
  return { posts, context }
}

it.each(Object.keys(cases))('follows %s', async (name) => {
  const unhooked = json(await readAll((await postsWith(() => {})).posts, 'some'))
  const { posts, context } = await postsWith(cases[name])
  const values = json(await readAll(posts, 'some', { context }))
  expect(sql.queries).toHaveLength(/resolve|throws/.test(name) ? 0 : 1)
  const oneByOne = posts.map((post) => post.$relatedQuery('some').context(context))
  expect(values).toEqual(json(await Promise.all(oneByOne)))
  expect(values).not.toEqual(unhooked)
})

it("tells a relation's modifier whom a lone record's query is for", async () => {
  const modify = (query) => query.where('id', query.for()[0].id * 3)
  const { posts } = await postsWith(() => ({ modify }))
  expect(ids(await readAll([posts[1]], 'some'))).toEqual([[6]])
})

it('lets a hook run its query again', async () => {
  const { posts } = await postsWith((Comment) => {
    Comment.afterFind = async ({ asFindQuery, context }) => {
      if (!context.isInner) await asFindQuery().context({ isInner: true })
    }
    return { modify: (query) => query.select('body') }
  })
  expect((await readAll(posts, 'some')).map((list) => list.length)).toEqual([3, 3, 3])
})

it('runs static find hooks for a lookup by id', async () => {
  const { Post, Comment } = blogModels(sql.db)
  cases.afterFind(Comment)
  definePrelude(Post, 'comment', byId(Comment, 'id'))
  const [comment] = await readAll(await Post.query().limit(1), 'comment')
  expect(comment.body).toBe('marked')
})

it("fails with Objection's error, after one attempt", async () => {
  const { posts } = await postsWith(() => ({ modify: (query) => query.where('nope', 1) }))
  const { cause } = await failureOf(readAll(posts, 'some'))
  expect(sql.queries).toHaveLength(1)
  expect(cause.constructor).toBe((await failureOf(posts[0].$relatedQuery('some'))).constructor)
})

it("leaves out Objection's executor where nothing is hooked", async () => {
  const { posts } = await postsWith(() => ({ modify: narrow }))
  const spy = vi.spyOn(Object.getPrototypeOf(QueryBuilder.prototype), 'callAsyncOperationMethod')
  onTestFinished(() => spy.mockRestore())
  expect((await readAll(posts, 'some')).flat()).toHaveLength(6)
  expect(spy).not.toHaveBeenCalled()
  await posts[0].$relatedQuery('some')
  expect(spy).toHaveBeenCalled()
})

// Last, since the new copies of the library take over the models' accessors.
it('follows patches that were made before the library was loaded', async () => {
  const { prototype } = QueryBuilder
  const { execute } = prototype
  const patches = [
    [
      Model.prototype,
      '$afterFind',
      function () {
        mark([this])
      },
    ],
    [
      prototype,
      'execute',
      function () {
        return execute.call(this).then(mark)
      },
    ],
  ]
  for (const [owner, name, patch] of patches) {
    owner[name] = patch
    try {
      vi.resetModules()
      const { preload } = await import('eta-prelude')
      const [post] = await preload((await postsWith(() => {})).posts, 'some')
      expect(post.some[0].body).toBe('marked')
    } finally {
      delete owner[name]
    }
  }
})
