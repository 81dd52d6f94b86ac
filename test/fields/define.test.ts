import { BatchError, definePrelude, definePreludeMethod, groupBy } from 'eta-prelude'
import { Model } from 'objection'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { tablesOf, useDatabase } from '../support/databases.js'
import { failureOf, readAll, render } from '../support/views.js'

const sql = useDatabase(createBlog)

function items(...ids) {
  class Item {
    constructor(id) {
      this.id = id
    }
  }
  return { Item, list: ids.map((id) => new Item(id)) }
}

describe('results', () => {
  it.each([
    [
      'a Map by record',
      (list) =>
        new Map([
          [list[0], 'a'],
          [list[1], 'b'],
        ]),
    ],
    [
      'a Map by id',
      () =>
        new Map([
          ['1', 'a'],
          [2n, 'b'],
        ]),
    ],
    ['an object by id', () => ({ 1: 'a', 2: 'b' })],
    ['a function', () => (_, index) => ['a', 'b'][index]],
    [
      'a function over sorted records',
      (list) => (list.reverse(), (_, index) => [undefined, 'b', 'a'][index]),
    ],
    ['a promise', async () => ({ 1: 'a', 2: 'b' })],
  ])('may be %s', async (_, batchFn) => {
    const { Item, list } = items(1, '2', 'toString')
    definePrelude(Item, 'value', batchFn)
    definePrelude(Item, 'filled', batchFn, { default: 'none' })
    expect(await readAll(list, 'value')).toEqual(['a', 'b', undefined])
    expect(await readAll(list, 'filled')).toEqual(['a', 'b', 'none'])
  })

  it('give each record its own copy of the default', async () => {
    const { Item, list } = items(1, 2)
    const fallback = { tags: [] }
    definePrelude(Item, 'meta', () => ({}), { default: fallback })
    expect(await render('<%= it.list.map((item) => item.meta.tags.push("x")) %>', { list })).toBe(
      '1,1',
    )
    expect(fallback).toEqual({ tags: [] })
  })

  it('group all spellings of a key under the first', () => {
    const groups = groupBy(['1', 2, 1, '2', 1n, 1.5, '1.5'], (key) => key)
    expect([...groups]).toEqual([
      ['1', ['1', 1, 1n]],
      [2, [2, '2']],
      [1.5, [1.5, '1.5']],
    ])
  })

  it('match composite ids by array', async () => {
    class Pair extends Model {
      static tableName = 'pairs'
      static idColumn = ['a', 'b']
    }
    const rows = [
      { a: 'x,y', b: 1 },
      { a: 'x', b: 'y,1' },
      { a: 'x,y', b: '1' },
    ]
    definePrelude(Pair, 'rows', () => groupBy(rows, (row) => [row.a, row.b]))
    const found = await readAll(
      rows.slice(0, 2).map((row) => Pair.fromJson(row)),
      'rows',
    )
    expect(found).toEqual([[rows[0], rows[2]], [rows[1]]])
  })
})

it('batchSize splits the calls, and their results stay one collection', async () => {
  const { Post } = blogModels(sql.db)
  const sizes = []
  const batchFn = async (posts, batch) => {
    sizes.push(posts.length)
    const comments = await batch.load('comments')
    return (_, index) => comments[index][0]
  }
  definePrelude(Post, 'opener', batchFn, { batchSize: 4 })
  const source = '<%= it.posts.map((post) => post.opener.id + post.opener.author.name) %>'
  expect(await render(source, { posts: await Post.query() })).toBe(
    '1user2,4user2,7user2,10user2,13user2,16user2',
  )
  expect(sizes).toEqual([4, 2])
  expect(tablesOf(sql.queries)).toEqual(['posts', 'comments', 'users'])
})

it('gives a batch function the real records, its arguments and the context', async () => {
  const { Item, list } = items(1)
  const user = new (class User {})()
  const context = { locale: 'fi' }
  let seen
  definePreludeMethod(
    Item,
    'can',
    (records, batch) => ((seen = [records[0], batch.args[0], batch.context]), () => batch.args[1]),
  )
  expect(await render('<%= it.list[0].can(it.user, "edit") %>', { list, user }, { context })).toBe(
    'edit',
  )
  expect(seen.map((value, i) => value === [list[0], user, context][i])).toEqual([true, true, true])
})

it('is inherited, and can be overridden by a prelude or a getter', async () => {
  const { Item, list } = items(1)
  const calls = []
  definePrelude(Item, 'kind', (records) => (calls.push(records.length), () => 'item'))
  class Same extends Item {}
  class Other extends Item {}
  class Loud extends Item {
    get kind() {
      return super.kind.toUpperCase()
    }
  }
  definePrelude(Other, 'kind', () => () => 'other')
  expect(await readAll([...list, new Same(2), new Other(3)], 'kind')).toEqual([
    'item',
    'item',
    'other',
  ])
  expect(await readAll([new Loud(4), new Loud(5)], 'kind')).toEqual(['ITEM', 'ITEM'])
  expect(calls).toEqual([2, 2])
})

describe('a failed batch', () => {
  const cause = Object.assign(new Error('service down'), { code: 'DOWN' })

  it('throws its error at the read, where a template may catch it', async () => {
    const { Item, list } = items(1, 2)
    let calls = 0
    definePrelude(Item, 'price', () => (calls++, Promise.reject(cause)))
    const source =
      '<% for (const item of it.list) try { item.price } catch (error) { %><%= error.code %> <% } %>'
    expect(await render(source, { list })).toBe('DOWN DOWN ')
    expect(calls).toBe(1)
  })

  it.each([cause, 'text', undefined])(
    'reaches the caller with its place, and %s as the cause',
    async (thrown) => {
      const { Item, list } = items(1)
      definePrelude(Item, 'price', () => Promise.reject(thrown))
      const error = await failureOf(render('half a page <%= it.list[0].price %>', { list }))
      expect(error).toBeInstanceOf(BatchError)
      expect(error.message).toBe(`Item.price failed in (string): ${thrown?.message ?? thrown}`)
      expect(error.cause).toBe(thrown)
    },
  )

  it('fails only the record for which the result function throws', async () => {
    const { Item, list } = items(1, 2)
    definePrelude(Item, 'price', () => (item) => {
      if (item.id === 2) throw cause
      return 5
    })
    expect(await render('<%= it.list[0].price %>', { list })).toBe('5')
    await expect(render('<%= it.list[1].price %>', { list })).rejects.toMatchObject({ cause })
  })

  it.each(['it.list[0].a', "preload(it.list, ['a', 'b']); it.list[0].b"])(
    'names a circle of loads: %s',
    async (code) => {
      const { Item, list } = items(1, 2)
      definePrelude(Item, 'a', async (_, batch) => (await batch.load('b'), () => 1))
      definePrelude(Item, 'b', async (_, batch) => (await batch.load('a'), () => 1))
      await expect(render(`<% ${code} %>`, { list })).rejects.toThrow(
        /in a circle: Item\.(a → Item\.b → Item\.a|b → Item\.a → Item\.b)/,
      )
    },
  )

  it("leaves a template's own error as it is", async () => {
    const { Item, list } = items(1)
    definePrelude(Item, 'price', () => () => 1)
    expect(await failureOf(render('<% it.list[0].price; throw it.cause %>', { list, cause }))).toBe(
      cause,
    )
  })
})
