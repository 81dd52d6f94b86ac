import _ from 'lodash'
import { describe, expect, it } from 'vitest'
import { AFTER, BEFORE, eachPost, useOracle } from '../../support/oracle.js'
import { isOldEta } from '../../support/views.js'

const { expectPlain, lazy, warnings } = useOracle()

const setup = {
  partials: {
    '@row': '<%= it.i %><%= it.author.name %>',
    '@copy': '<% const { title, ...rest } = it %><%= rest.author.name + { ...it }.author.id %>',
    '@post':
      '<%= it.author.name %>(<% for (const c of it.comments) { %><%~ include("@row", c) %><% } %>)<%= it.author.name %>',
    '@thread':
      '<%= it.id %>(<% for (const reply of it.replies) { %><%~ include("@thread", reply) %><% } %>)',
    '@main': '<%= it.author.name %><%~ it.body %><%= it.tags.length %>',
    '@outer': '<%~ include("@row") %>',
    '@card': '<%= it.title %><% if (it.author) { %> by <%= it.author.name %><% } %>',
    '@framed': '<% layout("@row") %>',
  },
  locals: () => ({
    _,
    current: {},
    hide: (row) => void (row.author = null),
    nameOf: (row) => row.author.name,
    nested: ({ row }) => row.author.name,
    same: (value) => value,
    idOf: (row) => row.id,
    keysOf: (row) => Object.keys(row).join(),
    clone: (row) => JSON.stringify(structuredClone(row)),
  }),
}

describe('a copy answers for its record, in one batch', () => {
  it.each([
    '{ ...post }',
    '{ url: "/", ...post, i: 1 }',
    '{ ...{ ...post } }',
    '{ ...(post.id && post), ...null, ...undefined, ..."ab", ...[1] }',
    '{ ...post, get url() { return this.id }, method() {} }',
    '{ __proto__: null, ...post }',
    'Object.assign({}, post)',
    'Object.assign({ a: 1 }, null, post, { b: 2 })',
    'Object.assign({}, ...[post])',
    'Object.assign(Object.create(null), { ...post })',
    'Object["assign"]({}, post)',
    'Object.freeze({ ...post })',
    '(({ title, ...rest }) => rest)(post)',
    '(function ({ title, ...rest } = {}) { return rest })(post)',
    '(({ post: { title, ...rest } }) => rest)({ post })',
    '(([{ title, ...rest }]) => rest)([post])',
    'it.same({ ...post })',
  ])('%s', (copy) =>
    expectPlain(eachPost(`const row = ${copy}`, 'row.author.name + row.score + it.nameOf(row)'), {
      ...setup,
      tables: ['users'],
    }),
  )

  it.each([
    ['const { title, ...row } = post', 'row.author.name + row.title'],
    ['let row; ({ title: post.heading, ...row } = post)', 'row.author.name'],
    ['let name; for (const { id, ...row } of [post]) name = row.author.name', 'name'],
    ['let name; try { throw post } catch ({ id, ...row }) { name = row.author.name }', 'name'],
    ['const { author, ...row } = post', 'author.name + row.author'],
    ['const key = "author", { [key]: by, ...row } = post', 'by.name + row.author + row.score'],
    ['const { author, ...row } = post', 'author.name + { ...row }.author'],
    ['const row = {}; Object.assign(row, post)', 'row.author.name'],
    ['const row = { ...post }', 'row.author === post.author'],
    ['const row = { ...post }', '("author" in row) + row.author.name'],
    ['const { author: { name } } = { ...post }', 'name'],
    ['const row = { ...post }; post.author = { name: "later" }', 'row.author.name'],
    ['const key = "tags", row = { ...post, [key]: 1 }', 'row.tags + row.author.name'],
    ['const row = { ...post }; row.authorId = 3', 'row.author.name'],
    ['const row = Object.freeze({ ...post }); row.author = 1', 'row.author.name'],
    ['const row = {}; it.idOf(row); Object.assign(row, post)', 'it.nameOf(row)'],
    ['class Row { constructor() { Object.assign(this, post) } }', 'it.nameOf(new Row())'],
    ['it.current.row = { ...post }', '{ ...it.current.row }.author.name'],
    ['', 'it.nameOf({ ...post })'],
    ['', 'it.nested({ row: { ...post, i: 1 } })'],
    ['', 'it._.get({ ...post }, "author.name")'],
    ['', 'include("@row", post)'],
    ['', 'include("@row", { ...post, i: post.id })'],
    ['', 'include("@copy", post)'],
    ['', 'include("@framed", post)'],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), { ...setup, tables: ['users'] }))

  it.each([
    [
      '<% for (const row of it.posts.map((p) => ({ ...p, url: "/" + p.id }))) { %><%= row.url + row.comments?.length %><% } %>',
      ['comments'],
    ],
    [
      '<%= it._.sortBy(it.posts.map((p) => ({ ...p })), "author.name").map((row) => row.id + row.tags.length) %>',
      ['users', 'tags'],
    ],
    [eachPost('', 'include("@post", post)'), ['users', 'comments', 'users']],
    [eachPost('', 'include("@thread", post.comments[0])'), Array(4).fill('comments')],
    [eachPost('', '{ ...post, ...post.comments[0] }.author.name'), ['comments', 'users']],
    [eachPost('', '{ ...post.comments[0], ...post }.author.name'), ['comments', 'users']],
    ['<% layout("@main", it.posts[1]) %>text', ['users', 'tags']],
    ['<% layout("@main", { ...it.posts[1], title: "" }) %>text', ['users', 'tags']],
  ])('%s', (source, tables) => expectPlain(source, { ...setup, tables }))

  it('through a partial that inherits it', ({ skip }) => {
    skip(isOldEta, 'In Eta 4.0.1 a partial inherits no data')
    return expectPlain(eachPost('', 'include("@outer", post)'), { ...setup, tables: ['users'] })
  })
})

describe('a relation of a copy can be replaced, and then loads nothing', () => {
  it.each([
    ['const row = { ...post }; row.author = 1', 'row.author + Object.keys(row).includes("author")'],
    ['const row = { ...post }; row.author = 1', '{ ...row }.author + it.same(row).author'],
    [
      'const row = { ...post }; delete row.author',
      '[row.author, "author" in row, { ...row }.author]',
    ],
    ['const row = { ...post }; it.idOf(row); delete row.author', 'it._.get(row, "author")'],
    ['const row = { ...post }; it.idOf(row); row.author = { name: "x" }', 'it.nameOf(row)'],
    ['const row = { ...post }; it.hide(row)', '[row.author, { ...row }.author].map(String)'],
    ['post.author = null', '{ ...post }.author'],
    ['const row = { ...post, author: "mine" }', 'row.author'],
    ['const row = { ...post, author: undefined }', 'row.author'],
    ['const row = Object.assign({}, post, { author: null })', 'row.author'],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), { ...setup, tables: [] }))
})

describe('a copy shows only columns, and making or passing it loads nothing', () => {
  const json = '{"id":1,"authorId":1,"title":"post1"}'
  it.each([
    ['JSON.stringify({ ...post })', json],
    ['JSON.stringify(Object.assign({}, { ...post }))', json],
    ['it.clone({ ...post })', json],
    ['JSON.stringify(structuredClone({ ...post }))', json],
    ['Object.keys({ ...post })', 'id,authorId,title'],
    ['Object.values({ ...post })', '1,1,post1'],
    ['it.keysOf({ ...post })', 'id,authorId,title'],
    [
      '(() => { let keys = ""; for (const key in { ...post }) keys += key; return keys })()',
      'idauthorIdtitle',
    ],
    ['Object.hasOwn(post, "author")', 'false'],
    ['[{ ...post }].map((row) => it.idOf(row) + it.idOf(it.same([row])[0]))', '2'],
  ])('%s', async (value, first) => {
    for (const size of [5, 300]) {
      const { html, tables } = await lazy(BEFORE + eachPost('', value) + AFTER, setup, size)
      expect(html.split(';')[0]).toBe(`|${first}`)
      expect(tables).toEqual([])
    }
    expect(warnings).toEqual([])
  })

  it('even after the relation was read', async () => {
    const source =
      '<% const row = { ...it.posts[0] }; row.author %><%~ JSON.stringify([row, { ...row }]) %>'
    expect((await lazy(source)).html).toBe(`[${json},${json}]`)
  })
})

it('preload takes copies for their records', async () => {
  const source =
    '<% const rows = it.posts.map((post) => ({ ...post })); preload(rows, "author") %><%= rows.map((row) => row.author.id) %>'
  const { html, tables } = await lazy(source, { options: { strict: true } })
  expect([html, tables, warnings]).toEqual(['1,2,3,1,2', ['users'], []])
})

it('a copy of a record that lacks its key has no such relation, and the record says why', async () => {
  const keyless = { ...setup, narrow: (query) => query.select('id', 'title') }
  // Eta 4.0.1 gives a partial the record itself.
  const data = isOldEta ? '{ ...post }' : 'post'
  const { html, tables } = await lazy(eachPost('', `include("@card", ${data})`), keyless)
  expect([html, tables]).toEqual(['post1;post2;post3;post4;post5;', []])
  expect(warnings).toEqual([expect.stringMatching(/Post\.author.*@card.*undefined.*"authorId"/)])
  await expect(lazy('<%= it.posts[0].author %>', keyless)).rejects.toThrow(/without the column/)
})
