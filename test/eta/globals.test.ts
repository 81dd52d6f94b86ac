import dayjs from 'dayjs'
import { Eta } from 'eta'
import { BatchError, createViews, definePrelude, ReplayError } from 'eta-prelude'
import _ from 'lodash'
import { describe, expect, it, vi } from 'vitest'
import { AFTER, BEFORE, eachPost, useOracle } from '../support/oracle.js'
import { failureOf } from '../support/views.js'

const { expectPlain, lazy, plain, warnings } = useOracle()

class Presenter {
  constructor(post) {
    this.post = post
  }
}

function counter() {
  let count = 0
  return () => ++count
}

const setup = {
  globals: () => ({ _, dayjs, Presenter, nextId: counter(), p: undefined }),
  locals: () => ({
    _,
    user: { name: 'me' },
    nextId: counter(),
    grid: { layout: (n) => `${n} columns` },
    show: JSON.stringify,
    summary: (post) => ({ id: post.id, heading: post.title }),
  }),
  partials: { '@row': '<%= it.author.name %>', '@title': '<%= it.title %>' },
  extend: (eta) => (eta.helpers = { upper: (text) => text.toUpperCase() }),
}

describe('globals give the page of plain Eta, with no warning', () => {
  it.each([
    '<%= _.chain(it.posts).reverse().map((post) => post.author.name).value() %>',
    '<%= _.map(_.groupBy(it.posts, "author.name"), (posts, name) => name + posts.length) %>',
    '<% for (p of it.posts) { %><%= p.author.name + p.id %><% } %>',
    '<% class Row extends Presenter { get by() { return this.post.author.name } } %><%= it.posts.map((post) => new Row(post).by) %>',
    eachPost('', 'this.helpers.upper(post.author.name)'),
    '<% for (const post of it.posts) { %><%= dayjs(post.id * 864e5) %><%= post.author.name %><% } %>',
    eachPost('', 'it.nextId() + _.upperFirst(post.author.name)'),
  ])('%s', (source) => expectPlain(source, { ...setup, tables: ['users'] }))

  it('an undeclared loop variable, in renders at once', async () => {
    const source =
      '<% for (p of it.posts) { %><%= p.id + p.author.name + p.tags.length + p.id %><% } %>'
    const sizes = [5, 300, 5]
    const pages = await Promise.all(sizes.map((size) => lazy(source, setup, size)))
    for (const [i, size] of sizes.entries()) {
      expect(pages[i].html).toBe((await plain(source, setup, size)).html)
    }
  })

  it.each([
    ['it.grid.layout(2)', '2 columns'],
    ['"block(" + /* include( */ "layout("', 'block(layout('],
    ['{ const layout = (n) => n; return layout(3) }', '3'],
    ['nextId()', '1'],
  ])('once(() => %s)', async (body, text) => {
    const { html } = await lazy(`${BEFORE}<%= once(() => ${body}) %>${AFTER}`, setup)
    expect(html).toBe(`|${text}|`)
    expect(warnings).toEqual([])
  })
})

describe('a global that cannot be followed gives the right page, or is named', () => {
  it.each([
    ['<%= _.cloneDeep(it.posts)[0].author.name %>', '_'],
    ['<%= it.show(nextId()) %>', 'nextId'],
    ['<%= it.show({ id: _.uniqueId() }) %>', '_'],
  ])('%s', async (part, name) => {
    const source = BEFORE + part + AFTER
    const fresh = { ...setup, globals: () => ({ _: _.runInContext(), nextId: counter() }) }
    for (const size of [5, 300]) {
      const outcome = await lazy(source, fresh, size).catch((error) => error)
      const { html } = await plain(source, fresh, size)
      if (outcome.html === html) continue
      expect(outcome).toBeInstanceOf(ReplayError)
      expect(outcome.message).toMatch(new RegExp(`\\b${name}\\b[^]*app\\.locals`))
    }
  })
})

describe('warnings', () => {
  const header = { functionHeader: 'const { lodash } = this' }
  const cases = [
    ['<%= it._.omit(it.posts[0], "title").author %>', 'undefined', /Post\.author.*copy.*preload/],
    [eachPost('', '{ comments: [], ...post }.comments.length'), '0;', /Post\.comments.*Rename/],
    [
      eachPost('', 'include("@row", { author: it.user, ...post })'),
      'me;',
      /Post\.author.*@row.*Rename/,
    ],
    [
      eachPost('', '{ ...post }.author'),
      'undefined;',
      /Post\.author.*strict.*preload/,
      { options: { strict: true } },
    ],
    ['<%= _.uniqueId() > 0 && _.uniqueId("id") %>', 'id', /\b_\b.*app\.locals.*once/],
    ['<%~ include("@title", { title: nextId() }) %>', '', /nextId.*app\.locals.*once/],
    ['<%~ nextId() %>', '', /nextId.*app\.locals.*once/],
    [
      '<%= lodash.uniqueId("id") %>',
      'id',
      /lodash.*app\.locals.*once/,
      { config: header, extend: (eta) => (eta.lodash = _) },
    ],
  ]
  const pageOf = async (source, more, size) => {
    // Under `strict` nothing may miss.
    const text = more?.options ? source : BEFORE + source + AFTER
    return (await lazy(text, { ...setup, ...more }, size)).html.replaceAll('|', '')
  }

  it.each(cases)('never come in production: %s', async (source, start, __, more) => {
    vi.stubEnv('NODE_ENV', 'production')
    expect(await pageOf(source, more, 5)).toMatch(new RegExp(`^${start}`))
    expect(warnings).toEqual([])
  })

  it.each(cases)('come once, with the remedy: %s', async (source, start, message, more) => {
    for (const size of [5, 300, 5]) {
      expect(await pageOf(source, more, size)).toMatch(new RegExp(`^${start}`))
    }
    expect(warnings).toEqual([expect.stringMatching(message)])
    expect(warnings[0]).toMatch(/^\[eta-prelude\] /)
  })

  it.each([
    ['', 'it._.omit(post, "author").author'],
    ['', 'it._.omit(post, "title").id'],
    ['', 'it._.pick(post, "id", "title").author'],
    ['', 'it.summary(post).author'],
    ['', '{ comments: [], ...post }.title'],
    ['', '{ ...post, comments: [] }.comments.length'],
    ['', '{ ...post, author: post.author }.author.name'],
    ['', '{ ...{ ...post, author: post.author } }.author.name'],
    ['', 'include("@row", { ...post, author: it.user })'],
    ['', 'include("@title", { author: it.user, ...post })'],
    ['', '{ ...post }.missing'],
    ['', '_.size(post.tags) + dayjs(0).year() + (Math.random() < 1) + new Date().getFullYear()'],
    ['if (post.author.id > 1) continue', '_.padStart(post.id, 3) + NaN'],
  ])('are not set off by %s; %s', (code, value) =>
    expectPlain(eachPost(code, value), { ...setup, small: true }),
  )

  it('are not set off by a printed time or random number', async () => {
    const part = '<%= Math.random() %> <%= dayjs().valueOf() %> <%= crypto.randomUUID() %>'
    await lazy(BEFORE + part + AFTER, setup)
    expect(warnings).toEqual([])
  })
})

it('a batch that fails under debug is a BatchError', async () => {
  class Item {}
  definePrelude(Item, 'price', () => Promise.reject(new Error('down')))
  const views = createViews(new Eta({ debug: true }))
  const error = await failureOf(views.renderString('<%= it.item.price %>', { item: new Item() }))
  expect(error).toBeInstanceOf(BatchError)
})

it('a global may change a shared object that it is given, however late', async () => {
  const part =
    '<% const rows = it.posts.map(({ id }) => ({ id })); it.keep(rows) %>' +
    eachPost('const other = {}; it.keep(other)', '1') +
    '<% _.remove(rows, { id: 2 }); _.set(rows[0], "a.b", 1) %><%= it.first() %>'
  const locals = () => {
    const kept = []
    return { keep: (value) => kept.push(value), first: () => JSON.stringify(kept[0]) }
  }
  await expectPlain(part, { locals, globals: () => ({ _ }) })
})
