import { inspect } from 'node:util'
import { Eta } from 'eta'
import { createViews, definePrelude, definePreludeMethod, groupBy } from 'eta-prelude'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { blogModels, createBlog, range } from '../support/blog.js'
import { tablesOf, useDatabase } from '../support/databases.js'
import { render, writeFolder } from '../support/views.js'

const sql = useDatabase(createBlog)

async function blog() {
  const models = blogModels(sql.db)
  definePrelude(models.Post, 'featured', async (posts, batch) => {
    const query = batch.query(models.Comment).whereIn(
      'postId',
      posts.map((post) => post.id),
    )
    return groupBy(await query.modify('featured'), 'postId')
  })
  const posts = await models.Post.query()
  sql.queries.length = 0
  return { ...models, posts }
}

/** Plain records, and the ids that each batch got. */
function items(count) {
  const batches = []
  class Item {
    constructor(id) {
      this.id = id
    }
  }
  const note = (records) => batches.push(records.map((record) => record.id))
  definePrelude(Item, 'double', (records) => (note(records), (item) => item.id * 2))
  definePrelude(Item, 'parts', () => (item) => [new Item(item.id * 10), new Item(item.id * 10 + 1)])
  definePreludeMethod(
    Item,
    'plus',
    (records, { args }) => (note(records), (item) => item.id + args.length),
  )
  return { Item, batches, list: range(count).map((id) => new Item(id)) }
}

it('takes one query for each of three levels of partials', async () => {
  const { posts } = await blog()
  const before = inspect(posts, { showHidden: true })
  const views = writeFolder({
    'index.eta': "<%~ renderCollection('./post', it.posts.slice(0, 2)) %>",
    'post.eta': "<%~ renderCollection('./comment', it.post.featured) %>",
    'comment.eta': "<%= it.comment.body %> <%~ include('./user', { user: it.comment.author }) %>",
    'user.eta': '<%= it.user.name %>:<%= it.user.posts.length %>;',
  })
  expect(await createViews(new Eta({ views })).render('index', { posts })).toBe(
    '&lt;b&gt;comment1 user2:2;&lt;b&gt;comment4 user2:2;',
  )
  expect(tablesOf(sql.queries)).toEqual(['comments', 'users', 'posts'])
  expect(inspect(posts, { showHidden: true })).toBe(before)
  expect(posts[0].author).toBeUndefined()
})

it.each([
  '<% eachWithPrelude(it.posts, (post, i) => { %><%= post.author.id + i - i %><% }) %>',
  '<% for (const post of withPrelude(it.posts)) { %><%= post.author.id %><% } %>',
  '<% for (let i = 0; i < it.posts.length; i++) { %><%= it.posts[i].author.id %><% } %>',
  '<% eachWithPrelude(it.posts.map((post) => ({ post })), ({ post }) => { %><%= post.author.id %><% }) %>',
  '<% const rows = it.posts.map((post) => ({ post })); preload(rows, "author"); for (const { post } of rows) { %><%= post.author.id %><% } %>',
  '<% it.posts.forEach((post) => { %><%= post.author.id %><% }) %>',
  '<% eachWithPrelude(new Set(it.posts).values(), (post) => { %><%= post.author.id %><% }) %>',
])('loads what is read, and only that: %s', async (source) => {
  expect(await render(source, { posts: (await blog()).posts })).toBe('123123')
  expect(tablesOf(sql.queries)).toEqual(['users'])
})

it('uses what the route loaded, and batches what lies under it', async () => {
  const { Post } = await blog()
  const posts = await Post.query().withGraphFetched('comments(featured)')
  sql.queries.length = 0
  const source =
    '<%= it.posts.map((post) => post.comments.map((comment) => comment.replies[0].id)) %>'
  expect(await render(source, { posts })).toBe('2,5,8,11,14,17')
  expect(sql.queries).toHaveLength(1)
})

it('takes one batch for each level where only some records are loaded', async () => {
  const { Post, posts } = await blog()
  const twin = await Post.query().findById(1)
  await posts[1].$fetchGraph('comments')
  sql.queries.length = 0
  const source = '<%= it.posts.map((post) => post.comments[0].author.id + post.comments[0].id) %>'
  expect(await render(source, { posts: [...posts, twin] })).toBe('3,6,9,12,15,18,3')
  expect(tablesOf(sql.queries)).toEqual(['comments', 'users'])
})

it('shares a batch between subclasses, and passes other entries through', async () => {
  const { Post, Comment, posts } = await blog()
  class Video extends Post {}
  const mixed = [
    posts[0],
    null,
    await Video.query().findById(2),
    'text',
    await Comment.query().findById(2),
  ]
  sql.queries.length = 0
  const source =
    '<% eachWithPrelude(it.mixed, (entry) => { %><%= entry?.author?.id ?? entry %> <% }) %>'
  expect(await render(source, { mixed })).toBe('1 null 2 text 3 ')
  expect(sql.queries).toHaveLength(2)
})

describe('collections', () => {
  const all = [[1, 2, 3, 4]]
  it.each([
    [
      '(list) => ({ page: { results: list } })',
      (list) => ({ page: { results: list } }),
      'it.page.results',
    ],
    [
      'groups',
      (list) => ({ groups: [{ list: list.slice(0, 2) }, { list: list.slice(2) }] }),
      'it.groups.flatMap((g) => g.list)',
    ],
    [
      'a Map',
      (list) => ({ map: new Map(list.map((item) => [item.id, [item]])) }),
      '[...it.map.values()].flat()',
    ],
    ['a Set', (list) => ({ set: new Set(list) }), '[...it.set]'],
    ['a helper call', (list) => ({ get: () => list }), 'it.get()'],
    [
      'a getter',
      (list) => ({
        page: {
          get list() {
            return list
          },
        },
      }),
      'it.page.list',
    ],
    [
      'a record that is in two locals',
      (list) => ({ first: list[0], list }),
      '[it.first, ...it.list.slice(1)]',
    ],
  ])('%s is one', async (_, locals, list) => {
    const data = items(4)
    expect(await render(`<%= ${list}.map((item) => item.double) %>`, locals(data.list))).toBe(
      '2,4,6,8',
    )
    expect(data.batches).toEqual(all)
  })

  it('two locals are two', async () => {
    const { list, batches } = items(4)
    expect(await render('<%= it.a[0].double %>', { a: list.slice(0, 2), b: list.slice(2) })).toBe(
      '2',
    )
    expect(batches).toEqual([[1, 2]])
  })

  it('a helper loads only its slice, and all the rest for a second one', async () => {
    const { list, batches } = items(6)
    const source =
      '<% for (let i = 0; i < 6; i += 2) { %><%= withPrelude(it.list.slice(i, i + 2)).map((item) => item.double) %>;<% } %>'
    expect(await render(source, { list })).toBe('2,4;6,8;10,12;')
    expect(batches).toEqual([
      [1, 2],
      [3, 4, 5, 6],
    ])
  })

  it('a helper never narrows what a batch returned', async () => {
    const { list, batches } = items(2)
    expect(await render('<%= withPrelude(it.list[0].parts.slice(1))[0].double %>', { list })).toBe(
      '22',
    )
    expect(batches).toEqual([[10, 11, 20, 21]])
  })

  it('a record used alone after a render loads alone', async () => {
    const { list, batches } = items(3)
    await render('<%= it.list[0].double %>', { list })
    expect(await render('<%= it.item.double %>', { item: list[1] })).toBe('4')
    expect(batches).toEqual([[1, 2, 3], [2]])
  })

  it.each([
    '<% for (const item of it.list) { %><%= it.list.indexOf(item) + 1 === item.double / 2 ? "" : "wrong" %><% } %>',
    '<% while (it.list.length) for (const item of it.list.splice(0, 3)) { %><%= item.double ? "" : "wrong" %><% } %>',
    '<% for (const { item } of it.presenters) { %><%= item.double ? "" : "wrong" %><% } %>',
  ])('3,000 records take one batch: %s', async (source) => {
    const { list, batches } = items(3_000)
    const locals = source.includes('presenters')
      ? { presenters: list.map((item) => ({ item })) }
      : { list }
    expect(await render(source, locals)).toBe('')
    expect(batches.map((batch) => batch.length)).toEqual([3_000])
  })

  it('the search runs no getter, and survives cycles', async () => {
    const { list } = items(1)
    const local = {
      list,
      get trap() {
        throw new Error('was read')
      },
    }
    local.self = local
    expect(await render('<%= it.local.list[0].double %>', { local })).toBe('2')
  })
})

describe('arguments', () => {
  it.each([
    ['{ a: 1, b: [new Date(5)] }', '{ b: [new Date(5)], a: 1 }', 1],
    ['it.user', 'it.user', 1],
    ['it.user', 'it.lookalike', 2],
    ['1', '"1"', 2],
    ['null', 'undefined', 2],
    ['["a,b"]', '["a", "b"]', 2],
  ])('%s and %s make %i batch(es)', async (a, b, count) => {
    const { list, batches } = items(2)
    class User {}
    const source = `<%= it.list.map((item) => item.plus(${a}) + item.plus(${b})) %>`
    expect(await render(source, { list, user: new User(), lookalike: new User() })).toBe('4,6')
    expect(batches).toHaveLength(count)
  })

  it('that differ for every record soon load only the record that asks', async () => {
    const { list, batches } = items(8)
    const source = '<%= it.list.map((item) => item.plus(item.id)) %>'
    expect(await render(source, { list }, { onNPlusOne: 'ignore' })).toBe('2,3,4,5,6,7,8,9')
    expect(batches.map((batch) => batch.length)).toEqual([8, 8, 8, 8, 1, 1, 1, 1])
  })
})

describe('helpers', () => {
  it('renderCollection takes as, locals, spacer and empty', async () => {
    const views = createViews(
      new Eta({
        views: writeFolder({
          'a/page.eta':
            "<%~ renderCollection('./_list-row', it.list, { spacer: './gap', empty: '/none', locals: { mark: '*' } }) %>|<%~ renderCollection('/other', it.list, { as: 'x' }) %>",
          'a/_list-row.eta':
            '<%= it.mark + it.site + it.listRow.double %>:<%= Object.values(it.iteration) %>',
          'a/gap.eta': ' <%= it.mark %> ',
          'none.eta': 'nothing',
          'other.eta': '<%= it.x.id %>',
        }),
      }),
    )
    expect(await views.render('a/page', { list: items(2).list, site: 's' })).toBe(
      '*s2:0,true,false,2 * *s4:1,false,true,2|12',
    )
    expect(await views.render('a/page', { list: [] })).toBe('nothing|')
  })

  it('preload loads several things in one round, for this render only', async () => {
    const { posts } = await blog()
    let runs
    const html = await render(
      `<% for (const post of it.posts) { preload(post, ['author', 'comments.author', 'featured']) %><%= post.author.id + post.comments[0].author.id + post.featured.length %><% } %>`,
      { posts },
      { onReport: (report) => (runs = report.runs) },
    )
    expect(html).toBe('456456')
    expect(sql.queries).toHaveLength(4)
    expect(runs).toBe(2)
    expect(posts[0].author).toBeUndefined()
  })

  it('a miss in the layout or a late partial does not run finished templates again', async () => {
    const eta = new Eta({ functionHeader: 'const ran = this.ran' })
    eta.ran = []
    eta.loadTemplate(
      '@layout',
      '<% ran.push("layout") %><%~ it.body %><%= it.list[0].plus(1) + it.list[0].plus(2) %>',
    )
    eta.loadTemplate('@row', '<% ran.push(it.item.id) %><%= it.item.id === 2 && it.item.double %>')
    eta.loadTemplate(
      '@page',
      '<% ran.push("page"); layout("@layout") %><%~ renderCollection("@row", it.list, { as: "item" }) %>',
    )
    expect(await createViews(eta).render('@page', { list: items(2).list })).toBe('false44')
    expect(eta.ran).toEqual(['page', 1, 2, 2, 'page', 'layout', 'layout', 'layout'])
  })

  it.each(['{ id: 1, at: [new Date(0)] }', '() => 1'])(
    'a miss in the layout does not run a body again that gave a helper %s',
    async (argument) => {
      const count = vi.spyOn(console, 'count').mockImplementation(() => {})
      onTestFinished(() => count.mockRestore())
      const eta = new Eta()
      eta.loadTemplate(
        '@layout',
        '<% console.count("layout") %><%~ it.t({}) + it.body + it.list[0].plus(1) + it.list[0].plus(2) %>',
      )
      eta.loadTemplate(
        '@page',
        `<% console.count("page"); layout("@layout") %><%= it.t(${argument}) %>`,
      )
      let calls = 0
      const locals = { list: items(1).list, t: () => `#${++calls} ` }
      expect(await createViews(eta).render('@page', locals)).toBe('#2 #1 22')
      expect(count.mock.calls.join(' ')).toBe('page layout layout layout')
    },
  )

  it('but it does if that body takes something from the Eta instance', async () => {
    const eta = new Eta({ functionHeader: 'const { state } = this' })
    eta.state = {}
    eta.loadTemplate('@layout', '<%= ++state.n %> <%= it.list[0].double %>')
    eta.loadTemplate('@page', '<% layout("@layout"); state.n = 0; it.t({}) %>')
    expect(await createViews(eta).render('@page', { list: items(1).list, t() {} })).toBe('1 2')
  })
})
