import { definePreludeMethod, ReplayError } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { range } from '../../support/blog.js'
import { eachPost, useOracle } from '../../support/oracle.js'
import { render } from '../../support/views.js'
import { has } from '../../support/generated/engines.js'

const { expectPlain, lazy } = useOracle()

describe('the finished rows of a loop', () => {
  const MISSES =
    '<%= it.posts[0].author.id + it.posts[0].tags.length + it.posts[0].comments.length %>'
  const more = () => {
    const state = { kept: [], calls: 0 }
    return {
      state,
      later: [],
      queue: range(10),
      day: new Date(0),
      odd: Object.assign(range(10), {
        forEach: (callback) => callback('own'),
        [Symbol.iterator]: () => ['own'].values(),
      }),
      id: () => ++state.calls,
      keep: (value) => state.kept.push(value),
      first: () => state.kept[0],
    }
  }
  const partials = {
    '@widget': '<%= it.opts.name + it.id() %>',
    '@own':
      '<% it.n = 0; for (const post of it.posts) { %><%= it.n++ %><% } %><%= it.n %>' + MISSES,
  }
  it.each([
    eachPost('', 'it.id() + post.title'),
    '<% it.posts.forEach((post, i) => { if (i % 2) return %><%= i + it.id() %><% }) %>',
    '<% a: for (let i = 0; i < 9; i++) { %>(<% for (const post of it.posts) { %><%= i %><% if (post.id > i) continue a } %>)<% } %>',
    `<% let n = 0 %>${eachPost('n += post.id', 'n')}<%= n %>`,
    `<% const seen = [] %>${eachPost('seen.push(post.id)', '1')}<%= seen %>`,
    `<% let n = 0; const next = () => ++n %>${eachPost('', 'next()')}<%= n %>`,
    `${eachPost('var last = post.id', '1')}<%= last %>`,
    `${eachPost('const row = { n: post.id }; it.keep(row)', 'row.n')}${MISSES}<%= ++it.first().n %>`,
    `<% try { %>${eachPost('%>a<% if (post.id > 3) throw 1', 'post.id')}<% } catch {} %>`,
    eachPost('', 'include("@widget", { ...it, opts: { name: post.title } })'),
    '<%~ include("@own", { ...it }) %>',
    `<% for (const post of it.posts) { it.later.push(() => { %>[<%= post.title %>]<% }) } %>${MISSES}<% for (const print of it.later) print() %>`,
    `<% let mode = "a" %>${eachPost('it.later.push(() => mode + post.id)', '1')}${MISSES}<% mode = "b" %><%= it.later[0]() %>`,
    '<% list(); const more = "…"; list(true); function list(cut) { for (const post of it.posts) { %><%= cut ? more : post.id %><% } } %>',
    '<% for (const post of it.posts) { %><%= it.id() %><% if (post.id > 20) break; if (post.id % 2) continue %><%= post.id > 9 && post.author.name %><% } %>',
    '<% for (const { id, author } of it.posts.filter((post) => post.id % 2)) { %><%= id + it.id() + (id > 9 && author.name) %><% } %>',
    `<% const own = [...it.posts] %><% own.forEach((post, i, all) => { %><%= post.id + (all[i + 1] = all[0]).title %><% }) %>${MISSES}<%= own.at(-1).id %>`,
    `<% const own = [...it.posts]; own.forEach(function (post) { %><%= post.id %><% arguments[2][0] = post }) %>${MISSES}<%= own[0].id %>`,
    `<% const rows = it.posts.map((post) => ({ post })); for (const row of rows) { row.n = it.id() %><%= row.n %><% } %>${MISSES}<%= rows[3].n %>`,
    '<% for (const id of it.queue) { if (id < 9) it.queue.push(id + 20) %><%= id + (id > 22 && it.posts[0].author.id) %>,<% } %>',
    '<% it.queue.forEach((id) => { it.queue.push(id); delete it.queue[id + 1] %><%= id + (id > 6 && it.posts[0].author.id) %>,<% }) %>',
    '<% it.odd.forEach((id) => { %><%= id %><% }); for (const id of it.odd) { %><%= id %><% } %>',
    `<% let n = 0; it.later.push(() => ++n) %>${eachPost('it.later[0]()', 'post.id')}${MISSES}<%= n %>`,
    `${eachPost('it.day.setDate(it.day.getDate() + 1)', 'it.day.getDate()')}${MISSES}<%= +it.day %>`,
    '<% for (const a of it.queue) { %>(<% for (const b of it.queue) { %><%= it.id() + (a === 3 && b === 5 && it.posts[0].author.id) %><% } %>)<% } %>',
    `<% const NONE = Symbol() %>${eachPost('', 'post.kind === NONE')}`,
    `<% let n = 0; include = () => n++ %>${eachPost('', 'include("@widget")')}${MISSES}<%= n %>`,
    '<% const own = [...it.queue]; for (const a of it.queue) { own.reverse(); for (const b of own) { %><%= b + (a === 3 && b === 5 && it.posts[0].author.id) %>,<% } } %>',
    ...['it.none', '(it.state)', 'it.state', 'it.id()', 'it.state.calls'].flatMap((list) => [
      `<% try { for (const x of ${list}) { %>x<% } } catch (error) { %><%= error.message %><% } %>`,
      `<% try { ${list}.forEach((x) => { %>x<% }) } catch (error) { %><%= error.message %><% } %>`,
    ]),
  ])('%s', (part) => expectPlain(part + MISSES, { locals: more, partials }))

  it('may be followed by one whose partial gives a helper an object', () => {
    const locals = () => {
      const toc = []
      return { toc, label: (mark) => toc.map((entry) => (entry.label = mark + entry.id)).join() }
    }
    const partials = { '@entry': '<% const entry = { id: it.post.id }; it.toc.push(entry) %>' }
    const rows = eachPost('', 'post.id % 3 ? "" : include("@entry", { ...it, post })')
    return expectPlain(`${rows}<%= it.label("#") %>`, { locals, partials })
  })

  it.runIf(has.blocks)('go into a capture', () =>
    expectPlain(
      '<%~ capture(() => { %>a<% for (const post of it.posts) { %><%= post.id > 7 && post.author.name %><% } %>b<% }).toUpperCase() %>' +
        MISSES,
    ),
  )

  it('keep their own random values', async () => {
    const { html } = await lazy(
      `<% let n = 3; while (n--) { %><%= crypto.randomUUID() %> <% } %>${MISSES}`,
    )
    expect(new Set(html.split(' ').slice(0, 3)).size).toBe(3)
  })

  it('run again if they see a value that differs from run to run', async () => {
    const nonce = '<% const nonce = crypto.getRandomValues(new Uint32Array(1))[0] %>'
    const source = `${nonce}${eachPost('', 'post.author.id && nonce')}<%= nonce %>;${MISSES}`
    const { html } = await lazy(source, {}, 20)
    expect(new Set(html.split(';').slice(0, 21)).size).toBe(1)
  })

  it('run again if the data of their partial differs from run to run', async () => {
    const stamp = '<% it.nonce = crypto.getRandomValues(new Uint32Array(1))[0] %>'
    const partials = { '@list': stamp + eachPost('', '(post.id < 4 || post.author) && it.nonce') }
    const { html } = await lazy('<%~ include("@list", { ...it }) %>', { partials }, 20)
    expect(new Set(html.split(';').slice(0, 20)).size).toBe(1)
  })

  it('do not hide a change to a pattern that the watch has let go', async () => {
    const locals = () => ({ sticky: /./y, days: range(12).map((n) => new Date(n)) })
    const row = '<%= +day > 9 && "abc".match(sticky) + (+day > 10 && it.posts[0].author.id) %>'
    const source = `<% const { sticky } = it; for (const day of it.days) { %>${row}<% } %>`
    await expect(lazy(source, { locals })).rejects.toThrow(ReplayError)
  })

  it("keep the line of an error under Eta's debug", async () => {
    const source =
      '<% for (const post of it.posts) { %>\n<%= post.id %>\n<% } it.before.value.x.y %>'
    await expect(lazy(source, { config: { debug: true } }, 20)).rejects.toThrow(/>> 3\|/)
  })

  it.each([
    '<% it.rows.forEach((row, i) => { countRow() %><%= row.rank(i) %>,<% }) %>',
    '<% for (const row of it.rows) { countRow() %><%= row.rank(row.i) %>,<% } %>',
    '<% for (const row of [...it.rows]) { countRow() %><%= row.rank(row.i) %>,<% } %>',
    '<% for (let i = 0; i < 100; i++) { countRow() %><%= i %>,<% } it.rows.forEach((row) => row.rank(row.i)) %>',
  ])('are skipped in %s', async (source) => {
    class Row {}
    definePreludeMethod(
      Row,
      'rank',
      (_, { args }) =>
        () =>
          args[0],
    )
    // A hidden global, like a built-in, does not keep anything from being skipped.
    let rows = 0
    Object.defineProperty(globalThis, 'countRow', { value: () => rows++, configurable: true })
    const html = await render(
      source,
      { rows: range(100).map((n) => Object.assign(new Row(), { i: n - 1 })) },
      { onNPlusOne: 'ignore' },
    )
    delete globalThis.countRow
    expect(html).toBe(`${range(100).map((n) => n - 1)},`)
    expect(rows).toBeLessThanOrEqual(200)
  })
})
