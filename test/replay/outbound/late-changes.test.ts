import ejs from 'ejs'
import { createViews, definePrelude, ReplayError } from 'eta-prelude'
import _ from 'lodash'
import { describe, expect, it } from 'vitest'
import { range } from '../../support/blog.js'
import { AFTER, BEFORE, eachPost, useOracle } from '../../support/oracle.js'

const { expectPlain, lazy, plain } = useOracle()

describe('a cache that renders share', () => {
  const cacheOver = (map) => (key, make) =>
    map.has(key) ? map.get(key) : map.set(key, make()).get(key)

  it.each([
    'it.cache("by:" + post.id, () => post.author.name)',
    'it.cache("row:" + post.id, () => it.upper(post.title) + post.author.name + post.tags.length)',
    'it.cache("tags:" + post.id, () => post.tags.map((tag) => tag.name)).join()',
  ])('serves renders at once: %s', async (value) => {
    const setupOf = (cache) => ({ locals: () => ({ cache, upper: _.toUpper }) })
    for (const size of [5, 300]) {
      const source = eachPost('', value) + AFTER
      const { html } = await plain(source, setupOf(cacheOver(new Map())), size)
      const shared = setupOf(cacheOver(new Map()))
      const pages = await Promise.all(range(3).map(() => lazy(source, shared, size)))
      expect(pages.map((page) => page.html)).toEqual([html, html, html])
    }
  })

  it('is no excuse for a helper that skips its callback on its own', async () => {
    const locals = () => {
      const seen = new Set()
      return { first: (key, make) => (seen.has(key) ? '' : (seen.add(key), make())) }
    }
    const source = eachPost('', 'it.first(post.id, () => post.author.name)')
    await expect(lazy(source, { locals })).rejects.toThrow(ReplayError)
  })
})

it.each([5, 100, 300])(
  'a helper counts into what it kept: right or refused, at %i',
  async (size) => {
    const locals = () => {
      const kept = []
      return { track: (value) => void kept.push(value), bump: () => void kept[0].n++ }
    }
    for (const row of ['{ by: post.author.name }', '{ ...{ by: post.author.name } }']) {
      const part = `<% const stats = { n: 0 }; it.track(stats) %>${eachPost(`it.track(${row}); it.bump()`, '""')}<%= stats.n %>`
      for (const source of [part, BEFORE + part + AFTER]) {
        const outcome = await lazy(source, { locals }, size).catch((error) => error)
        if (outcome instanceof ReplayError && row.includes('...') && size > 5) continue
        expect(outcome.html).toBe((await plain(source, { locals }, size)).html)
      }
    }
  },
)

it('a helper numbers the literals in a list, on a page that names a global', () =>
  expectPlain(
    '<% for (let id = 0; id < 12; id++) it.list.push({ id }) %><%= it.list.map((item) => item.id) %>' +
      '<% it.numberAll() %><%= it.list.map((item) => item.n) + _.VERSION %>',
    {
      globals: () => ({ _ }),
      locals: () => {
        const list = []
        return { list, numberAll: () => list.forEach((item, i) => (item.n = i)) }
      },
    },
  ))

describe.each([5, 60, 3_000])(
  'an engine that is not parsed changes %i rows after a helper had them',
  (size) => {
    class Post {
      constructor(id) {
        this.id = id
      }
    }
    class Loaded extends Post {
      views = this.id * 3
      late = 1
    }
    class Lazy extends Post {}
    definePrelude(Lazy, 'views', () => (post) => post.id * 3)
    definePrelude(Lazy, 'late', () => () => 1)

    it.each([
      'for (const row of rows) row.share = _.round(row.views / top.views, 2)',
      'rows.forEach((row, i) => { row.rank = _.padStart(i, 4) })',
      'for (const row of rows.filter((row) => row.id % 2)) row.views = _.round(row.views / 7)',
      'for (const row of rows) { row.meta = { a: _.round(row.id) }; row.meta.b = _.round(row.id) }',
      'for (const row of rows) { row.share = _.round(row.id); if (row.id === 50) posts[0].late }',
      'for (const row of rows) _.round(row.id); rows.sort((a, b) => b.id - a.id); _.round(1)',
      'for (const row of rows) _.round(row.id); rows.push({ id: 0 }); _.round(1); rows.pop(); rows.pop()',
      '[...rows].sort((a, b) => b.views - a.views).forEach((row, i) => { row.rank = i; _.round(i) })',
      'for (const row of rows) _.keys(row); for (const row of rows) row.n = _.round(row.id)',
      'for (const row of rows) _.round(row.id); rows.unshift({ id: 0 }); _.round(1); rows.splice(1, 1)',
      'for (const row of rows) _.round(row.id); const clone = Object.create(Object.getPrototypeOf(top)); clone.id = 1; keep([clone])',
      'for (const row of rows) { row.views++; seen += firstViews() }',
    ])('%s', async (code) => {
      const template = ejs.compile(
        `<% const rows = posts.map(({ id, views }) => ({ id, views })), top = _.maxBy(rows, 'views')
      let seen = 0; keep(rows); ${code} %><%= kept() + seen + posts[0].late + JSON.stringify(rows) %>`,
      )
      const localsOf = (Type) => {
        let rows
        return {
          _,
          posts: range(size).map((id) => new Type(id)),
          keep: (list) => void (rows = list),
          kept: () => JSON.stringify(rows),
          firstViews: () => rows[0].views + rows.at(-1).views,
        }
      }
      const views = createViews((_, locals) => template(locals))
      expect(await views.render('page', localsOf(Lazy))).toBe(template(localsOf(Loaded)))
    })
  },
)

it.each(['o.n', '++o.n'])(
  'a late change that %s has gone without is refused, even if no miss follows',
  (read) => {
    const locals = () => {
      const kept = []
      return { keep: (value) => void kept.push(value), raise: (by) => void (kept[0].n += by) }
    }
    const source = `<% const o = { n: 0 }; it.keep(o); for (let i = 0; i < 40; i++) { const other = {}; it.keep(other) } it.raise(1) %><%= ${read} %>`
    return expect(lazy(source, { locals })).rejects.toThrow(/changed much later, by outside code/)
  },
)

it("an EJS template's last write does not wipe out a late change", () => {
  const kept = []
  const locals = { keep: (value) => void kept.push(value), raise: (by) => void (kept[0].n += by) }
  const template = ejs.compile(
    '<% const o = { n: 0 }; keep(o); for (let i = 0; i < 40; i++) keep({}); raise(1); o.more = 1 %>',
  )
  const page = createViews((_, data) => template(data)).render('page', locals)
  return expect(page).rejects.toThrow(/changed much later, by outside code/)
})
