import {
  aggregate,
  byForeignKey,
  byId,
  count,
  definePrelude,
  definePreludeMethod,
  exists,
  related,
} from 'eta-prelude'
import fc from 'fast-check'
import { raw } from 'objection'
import { expect, it } from 'vitest'
import { blogModels, createBlog, createTable, relation } from '../support/blog.js'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { ids, readAll } from '../support/views.js'

onEachDatabase((kind) => {
  const sql = useDatabase(createBlog, kind)

  async function load(loader, { model = 'Post', define = definePrelude, options, ...rest } = {}) {
    const Model = blogModels(sql.db)[model]
    define(Model, 'value', loader, options)
    const records = await Model.query().orderBy('id').limit(3)
    sql.queries.length = 0
    const values = await readAll(records, 'value', rest)
    expect(sql.queries).toHaveLength(1)
    return values
  }

  it('related takes modifiers by function and by name, with arguments and context', async () => {
    const method = { define: definePreludeMethod, args: [5], context: { limit: 1 } }
    expect(ids(await load(related('comments', 'featured')))).toEqual([[1], [4], [7]])
    expect(ids(await load(related('comments', 'above'), method))).toEqual([[1], [4], [7, 8]])
    const modify = (q, { args, context }) => q.where('score', '<', args[0]).limit(context.limit)
    expect(ids(await load(related('comments', modify), method))).toEqual([[2], [6], [9]])
    expect(sql.queries[0]).toMatch(/row_number\(\) over/)
  })

  it('related gives one row or null for first()', async () => {
    expect(
      ids(await load(related('tags', (q) => q.clearOrder().where('weight', '>', 1).first()))),
    ).toEqual([null, 1, null])
  })

  it('gives 0, false and null for no children, or the default', async () => {
    expect(await load(count('tags'))).toEqual([1, 2, 0])
    expect(await load(exists('tags'))).toEqual([true, true, false])
    expect(await load(aggregate('tags', 'sum', 'weight'))).toEqual([1, 6, null])
    expect(await load(aggregate('tags', 'avg', 'taggings.weight'))).toEqual([1, 3, null])
    expect(await load(aggregate('tags', 'max', 'name'), { options: { default: '' } })).toEqual([
      'tag1',
      'tag2',
      '',
    ])
    expect(await load(count('firstPost'), { model: 'User' })).toEqual([1, 1, 1])
  })

  it("aggregates what the modifier's selection gives", async () => {
    const doubled = (q) => q.select('id', raw('score * 2').as('score'))
    expect(await load(aggregate('comments', 'sum', 'score', doubled))).toEqual([24, 30, 36])
  })

  it('gives sums as numbers only where that is exact', async () => {
    const rows = [
      { postId: 1, big: '9007199254740993', price: '1.25' },
      { postId: 1, big: '2', price: '1.25' },
      { postId: 2, big: '7', price: '10.00' },
    ]
    await createTable(
      sql.db,
      'sales',
      { postId: 'integer', big: 'bigint', price: 'decimal(8,2)' },
      rows,
    )
    const { Base, Post } = blogModels(sql.db)
    class Sale extends Base {
      static tableName = 'sales'
    }
    class Product extends Post {
      static relationMappings = { sales: relation('HasMany', Sale, 'posts.id', 'sales.postId') }
    }
    definePrelude(Product, 'big', aggregate('sales', 'sum', 'big'))
    definePrelude(Product, 'price', aggregate('sales', 'sum', 'price'))
    const products = await Product.query().orderBy('id').limit(2)
    expect(await readAll(products, 'big')).toEqual(['9007199254740995', 7])
    expect(await readAll(products, 'price')).toEqual([2.5, 10])
  })

  it('byId and byForeignKey serve plain classes', async () => {
    const { Post, Comment } = blogModels(sql.db)
    class Hit {
      constructor(postId) {
        this.postId = postId
      }
    }
    definePrelude(
      Hit,
      'post',
      byId(Post, (hit) => hit.postId),
    )
    definePrelude(Hit, 'comments', byForeignKey(Comment, 'postId', 'postId'))
    const hits = [2, '1', 99, null, undefined].map((id) => new Hit(id))
    expect(ids(await readAll(hits, 'post'))).toEqual([2, 1, null, null, null])
    expect(ids(await readAll(hits, 'comments')).map((list) => list.sort())).toEqual([
      [4, 5, 6],
      [1, 2, 3],
      [],
      [],
      [],
    ])
    expect(sql.queries).toHaveLength(2)
  })

  it('names the known modifiers for one that a function misspells', async () => {
    await expect(load(related('comments', (q) => q.modify('featurd')))).rejects.toThrow(
      'Post.value failed: Comment has no modifier "featurd". It has featured, above.',
    )
  })

  it('agrees with one query per record, for any data and modifier', async () => {
    const maybe = (max) => fc.option(fc.integer({ min: 1, max }), { freq: 5 })
    const scenario = fc.record({
      comments: fc.array(
        fc.record({ postId: maybe(7), authorId: maybe(4), score: maybe(4), parentId: maybe(6) }),
        { maxLength: 14 },
      ),
      taggings: fc.uniqueArray(fc.record({ postId: maybe(4), tagId: maybe(4), weight: maybe(3) }), {
        selector: (row) => `${row.postId} ${row.tagId}`,
      }),
      link: fc.constantFrom(
        ['Post', 'comments', 'comments.score'],
        ['Post', 'tags', 'taggings.weight'],
        ['Post', 'firstTag', 'taggings.weight'],
        ['User', 'firstPost', 'posts.id'],
        ['Comment', 'replies', 'comments.score'],
        ['Comment', 'author', 'users.id'],
      ),
      bounds: fc.option(fc.tuple(fc.nat(4), fc.nat(4))),
      range: fc.option(fc.tuple(fc.integer({ min: 1, max: 3 }), fc.nat(2))),
      fn: fc.constantFrom('sum', 'avg', 'min', 'max'),
    })

    async function compare(
      { comments, taggings, link: [model, name, column], bounds, range, fn },
      db,
    ) {
      await Promise.all([db('comments').del(), db('taggings').del()])
      if (comments.length > 0) {
        await db('comments').insert(comments.map((row, i) => ({ ...row, id: i + 1 })))
      }
      if (taggings.length > 0) await db('taggings').insert(taggings)
      const models = blogModels(db)
      const Owner = models[model]
      const isOne = Owner.getRelation(name).isOneToOne()
      const condition = (q) =>
        bounds && q.where(column, '<', bounds[0]).orWhere(column, '>', bounds[1])
      const window = (q) => range && q.limit(range[0]).offset(range[1])
      const modify = (q) => void (condition(q), window(q))
      definePrelude(Owner, 'rows', related(name, modify))
      definePrelude(Owner, 'size', count(name, modify))
      definePrelude(Owner, 'any', exists(name, modify))
      definePrelude(Owner, 'total', aggregate(name, fn, column, modify))
      definePrelude(
        Owner,
        'user',
        byId(models.User, (record) => record.authorId ?? null),
      )
      definePrelude(Owner, 'written', byForeignKey(models.Comment, 'authorId', 'id'))

      const records = await Owner.query()
      const actual = {}
      for (const field of [name, 'rows', 'size', 'any', 'total', 'user', 'written']) {
        actual[field] = await readAll(records, field)
      }
      const shape = (rows) => (isOne ? (rows[0] ?? null) : rows)
      for (const [i, record] of records.entries()) {
        const query = () => Owner.relatedQuery(name).for([record])
        const rows = (
          await query()
            .where((q) => void condition(q))
            .modify(window)
        ).slice(0, isOne ? 1 : undefined)
        const numbers = rows
          .map((row) => row[column.split('.')[1]])
          .filter((value) => value !== null)
        const sum = numbers.reduce((a, b) => a + b, 0)
        const total = {
          sum,
          avg: expect.closeTo(sum / numbers.length, 3),
          min: Math.min(...numbers),
          max: Math.max(...numbers),
        }[fn]
        expect(actual[name][i]).toEqual(shape(await query()))
        expect(actual.rows[i]).toEqual(shape(rows))
        expect([actual.size[i], actual.any[i], actual.total[i]]).toEqual([
          rows.length,
          rows.length > 0,
          numbers.length > 0 ? total : null,
        ])
        expect(actual.user[i]).toEqual(
          (await models.User.query().findById(record.authorId ?? 0)) ?? null,
        )
        expect(ids(actual.written[i]).sort()).toEqual(
          ids(await models.Comment.query().where('authorId', record.id)).sort(),
        )
      }
    }

    await fc.assert(
      fc.asyncProperty(scenario, async (input) => {
        const trx = await sql.db.transaction()
        await compare(input, trx).finally(() => trx.rollback())
      }),
      { numRuns: 60, seed: 4 },
    )
  })
})
