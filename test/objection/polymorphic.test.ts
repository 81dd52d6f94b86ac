import { Eta } from 'eta'
import { createRegistry, createViews, definePrelude, polymorphic } from 'eta-prelude'
import { expect, it, onTestFinished } from 'vitest'
import { blogModels, createBlog, createTable } from '../support/blog.js'
import { onEachDatabase, openDatabase, tablesOf, useDatabase } from '../support/databases.js'
import { readAll, render } from '../support/views.js'

const LIKES = [
  ['post', 1],
  ['user', 1],
  ['post', 2],
  [null, 1],
  ['post', 99],
  ['user', null],
  ['constructor', 1],
].map(([type, targetId], i) => ({ id: i + 1, type, targetId }))

async function createLikes(db) {
  await createBlog(db)
  const columns = { id: 'integer primary key', type: 'varchar(20)', targetId: 'integer' }
  await createTable(db, 'likes', columns, LIKES)
}

const namesOf = (targets) => targets.map((target) => target && (target.title ?? target.name))

onEachDatabase((kind) => {
  const sql = useDatabase(createLikes, kind)

  async function likes(typeOf = 'type', idOf = 'targetId', options) {
    const { Base, Post, User, Tag } = blogModels(sql.db)
    class Like extends Base {
      static tableName = 'likes'
    }
    const target = polymorphic(typeOf, idOf, { post: Post, user: User, 7: Tag })
    definePrelude(Like, 'target', target, options)
    const all = await Like.query().orderBy('id')
    sql.queries.length = 0
    return { Like, Post, User, all, known: all.slice(0, -1) }
  }

  it.each([
    ['names', 'type', 'targetId'],
    ['functions', (like) => like.type, (like) => like.targetId],
  ])('takes one query for each type that occurs, by %s', async (_, typeOf, idOf) => {
    const { known } = await likes(typeOf, idOf)
    const targets = await readAll(known, 'target')
    expect(namesOf(targets)).toEqual(['post1', 'user1', 'post2', null, null, null])
    expect(tablesOf(sql.queries).sort()).toEqual(['posts', 'users'])
  })

  it('takes a number as a type, and a default for null', async () => {
    const { known } = await likes((like) => like.type && 7, 'targetId', { default: { name: '-' } })
    expect(namesOf(await readAll(known, 'target')).join()).toBe('tag1,tag1,tag2,-,-,-')
  })

  it('batches what is read on the targets, also by look-ahead', async () => {
    const { known } = await likes()
    let report
    const views = createViews(new Eta(), { lookahead: true, onReport: (last) => (report = last) })
    const source = '<%= it.known.map((like) => like.target?.author?.name) %>'
    for (let i = 0; i < 5; i++) {
      sql.queries.length = 0
      expect(await views.renderString(source, { known })).toBe('user1,,user2,,,')
      expect(sql.queries).toHaveLength(3)
    }
    expect(report.batches).toMatchObject([
      { name: 'target', guess: 'read' },
      { name: 'author', guess: 'read', parent: 1, records: 2 },
    ])
  })

  it('fails only the read of an unknown type, or of a type whose query failed', async () => {
    const { all, User } = await likes()
    User.beforeFind = () => Promise.reject(new Error('down'))
    const registry = createRegistry()
    registry.add(all)
    expect((await registry.load(all[0], 'target')).title).toBe('post1')
    await expect(registry.load(all[1], 'target')).rejects.toThrow('Like.target failed: down')
    await expect(registry.load(all[6], 'target')).rejects.toThrow(
      'polymorphic() has no model for the type "constructor". It has 7, post, user.',
    )
    expect(tablesOf(sql.queries)).toEqual(['posts'])
  })

  it.each([
    ['type', 'targetId'],
    ['targetId', 'type'],
  ])('names the column %s if it was not selected', async (lacking, selected) => {
    const { Like } = await likes()
    const like = await Like.query().select(selected).findById(1)
    await expect(render('<%= it.like.target %>', { like })).rejects.toThrow(
      `without the column "${lacking}"`,
    )
  })

  it('applies the scope to each type', async () => {
    const { known } = await likes()
    const scope = (query, { hidden }) => query.whereNot(`${query.tableRef()}.id`, hidden)
    const targets = await readAll(known.slice(0, 3), 'target', { scope, context: { hidden: 1 } })
    expect(namesOf(targets)).toEqual([null, null, 'post2'])
  })

  it('loads in a transaction', async () => {
    const { known } = await likes()
    const db = await sql.db.transaction()
    onTestFinished(() => db.rollback())
    await db('posts').update({ title: 'new' })
    await db('users').update({ name: 'newer' })
    expect(namesOf(await readAll(known.slice(0, 2), 'target', { db }))).toEqual(['new', 'newer'])
  })

  it("reads each tenant's records from its own database or schema", async () => {
    const { Like, known } = await likes()
    const tenant = await openDatabase(kind)
    onTestFinished(tenant.close)
    await createLikes(tenant.db)
    await tenant.db('posts').update({ title: 'theirs' })
    const theirs = await Like.bindKnex(tenant.db).query().findById(1)
    expect(namesOf(await readAll([known[0], theirs], 'target'))).toEqual(['post1', 'theirs'])

    if (kind === 'sqlite') return
    const { searchPath, connection } = tenant.db.client.config
    const scope = (query) => query.withSchema(searchPath?.[0] ?? connection.database)
    expect(namesOf(await readAll([known[0]], 'target', { scope }))).toEqual(['theirs'])
  })
})

it('refuses bad arguments', () => {
  const { Post } = blogModels()
  expect(() => polymorphic(1, 'id', { post: Post })).toThrow("gives a record's type, but got 1")
  expect(() => polymorphic('type', 1, { post: Post })).toThrow("gives a record's key, but got 1")
  for (const models of [{}, [Post], undefined]) {
    expect(() => polymorphic('type', 'id', models)).toThrow('needs a model for each type')
  }
  expect(() => polymorphic('type', 'id', { post: undefined })).toThrow(
    'polymorphic(), for "post", needs an Objection model, but got undefined',
  )
})
