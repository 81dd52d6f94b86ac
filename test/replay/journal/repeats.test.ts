import { createViews, definePrelude, preload } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { range } from '../../support/blog.js'
import { AFTER, BEFORE, eachPost, useOracle } from '../../support/oracle.js'
import { etaWith } from '../../support/views.js'

const { expectPlain, lazy } = useOracle()

function locals(posts) {
  const state = { n: 0, ticks: 0 }
  const events = range(60).map((id) => ({
    id,
    day: id % 7,
    title: `event${id}`,
    at: new Date(2024, 0, id),
    post: posts[id % posts.length],
  }))
  return {
    state,
    events,
    ids: range(40),
    clocks: range(40).map(() => ({
      get tick() {
        return ++state.ticks
      },
    })),
    chart: {
      points: range(50).map((x) => ({ x, at: new Date(x), label: `"$&<${x}`, none: undefined })),
    },
    odd: {
      post: posts[0],
      get n() {
        return ++state.n
      },
      get by() {
        return posts[0].author.name
      },
    },
    instances: [
      new (class {
        x = 1
        #y = 2
        get y() {
          return this.#y
        }
      })(),
      new Map([[1, 2]]),
      Object(1),
      () => 1,
      Uint8Array.of(1),
    ],
    bump: () => void state.n++,
    move: (id) => void events[id % 60].day++,
    wrap: (body) => body(),
  }
}
const setup = {
  locals,
  partials: {
    '@sum': '<% let n = 0; for (let i = 0; i < 40; i++) n += it.state.n; it.bump() %><%= n %>',
  },
}
const OFTEN = 'let sum = 0; for (let i = 0; i < 40; i++) sum += it.state.n;'

describe('a value that is read over and over is the one of its time', () => {
  it.each([
    [`${OFTEN} it.bump()`, 'sum + it.state.n + post.author.name'],
    [`${OFTEN} it.state.n += post.id % 3; if (post.id === 4) post.tags`, 'sum + it.state.n'],
    [`${OFTEN} delete it.state.n; sum += "n" in it.state; it.state.n = post.id`, 'sum'],
    [
      `${OFTEN} it.wrap(() => { it.bump(); sum += it.state.n + post.author.id })`,
      'sum + it.state.n',
    ],
    ['', 'it.state.n + include("@sum", { ...it }) + it.state.n + post.author.name'],
    [
      'let sum = 0; for (let i = 0; i < 40; i++) sum += post.author.id; post.author = { id: 9 }',
      'sum + post.author.id',
    ],
    [
      'let sum = 0; for (let i = 0; i < 40; i++) sum += it.clocks[0].tick',
      'sum + post.author.name',
    ],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), setup))

  it.each(['it.view.reset()', 'delete it.view.by', 'it.view.count()'])(
    'also if %s puts a getter in its place',
    (change) => {
      const locals = (posts) => {
        let calls = 0
        class View {
          get by() {
            return posts[0].author.name
          }
          reset = () => delete this.by
          count = () => Object.defineProperty(this, 'by', { get: () => ++calls })
        }
        const by = { value: 'nobody', configurable: true }
        return { view: Object.defineProperty(new View(), 'by', by) }
      }
      const often = '<% for (let i = 0; i < 40; i++) { %><%= it.view.by %><% } %>'
      return expectPlain(`${often}<% ${change} %>${often}`, { locals })
    },
  )

  it("also if the app's own Proxy is its prototype", () => {
    const locals = () => {
      let calls = 0
      const get = (_, key) => (key === 'n' ? ++calls : undefined)
      return { counter: Object.create(new Proxy({}, { get })) }
    }
    return expectPlain(eachPost('', 'it.counter.n'), { locals })
  })

  it('also if a global changes it', () => {
    let counter
    return expectPlain(
      '<% const start = it.counter.n; let sum = 0; for (let i = 0; i < 99; i++) { sum += it.counter.n - start; if (i % 50 === 40) bump() } %><%= sum + it.posts[0].author.name %>',
      {
        globals: () => ({ bump: () => counter.n++ }),
        locals: () => ({ counter: (counter = { n: 0 }) }),
      },
    )
  })
})

describe('a list that is searched in a loop', () => {
  it.each([
    ['', 'it.events.filter((e) => e.day === post.id % 7).map((e) => e.title)'],
    ['it.move(post.id)', 'it.events.filter(({ day }) => day === 3).length + post.author.name'],
    ['it.events[post.id % 60].day = 9', 'it.events.findLastIndex((e) => e.day === 9)'],
    ['it.events.push(it.events.shift())', 'it.events.find((e) => e.day === 1).id'],
    [
      'const own = { day: 1 }; it.events.push(own); own.day = 2',
      'it.events.findLast((e) => e.day === 2) === own',
    ],
    [
      '',
      'it.events.filter((e) => e.post === post).length + (it.events.find((e) => e.id === 1) === it.events[0])',
    ],
    ['', 'it.events.filter((e) => e.post.author.id === post.author.id).length'],
    ['', 'it.events.map((e, i) => e.at.getDate() + i + e.title.slice(5))[post.id % 60]'],
    ['', 'it.posts.filter((other) => other.author.id === post.id).length'],
    ['post.author = post.comments[0].author', 'it.posts.some((other) => other.author.id === 1)'],
    ['', 'it.ids.filter((id) => id > post.id).length + it.ids.every((id) => id.toFixed(0) > 0)'],
    ['', 'it.clocks.filter((clock) => clock.tick % 3 === 0).length + post.author.name'],
    ['', 'String(it.events.find((e) => e.none))'],
    [
      'for (const e of it.events) e.rel ??= [post]',
      'it.events.filter((e) => e.rel.includes(it.posts[0])).length',
    ],
    [
      'it.events[0].seen ??= []; it.events.map((e) => e.seen)[0].push(1)',
      'post.author.id + it.events[0].seen.length',
    ],
    [
      'let hits = 0; const own = { match: (day) => day === 1 && ++hits }; it.events.filter((e) => own.match(e.day)); post.tags',
      'hits',
    ],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), setup))

  it.each(['some', 'find', 'filter'])('leaves helpers the Dates that %s did not read', (method) => {
    const locals = () => ({
      events: range(60).map((id) => ({ id, at: new Date(2024, 0, id, 12) })),
      toMidnight: (event) => event.at.setHours(0),
    })
    const search = `<%= Boolean(it.events.${method}((e) => e.id < 3 && e.at > 0)) %>`
    return expectPlain(search + eachPost('', 'it.toMidnight(it.events[post.id % 60])'), { locals })
  })

  it('reads its Dates anew in each search', () => {
    const search = '<%= it.events.findIndex((e) => e.at > 0) %>'
    const locals = () => {
      const events = range(60).map((id) => ({ at: new Date(id) }))
      return { events, postpone: () => events[0].at.setTime(9) }
    }
    const others = '<% for (const e of it.events) +e.at %>'
    return expectPlain(`${search}${others}${search}<%= it.postpone() %>`, { locals })
  })

  it('loads nothing that its callback does not reach', async () => {
    const source = eachPost('', 'it.posts.some((other) => other.id < 0 && other.author)')
    expect((await lazy(source, setup, 300)).tables).toEqual([])
  })
})

it.each([
  'JSON.stringify(it.chart)',
  'JSON.stringify(it.chart, null, 2)',
  'JSON.stringify({ a: it.chart, b: [it.ids, it.state], toString: 1 })',
  'JSON.stringify({ a: it.chart }, null, "\\t")',
  'JSON.stringify(it.chart, ["points", "x"]) + JSON.stringify(it.ids, (key, value) => value)',
  'JSON.stringify(it.state) + it.bump() + JSON.stringify(it.state)',
  'JSON.stringify({ ...it.odd, post: 1 }) + JSON.stringify([it.odd.by, it.bump])',
  'JSON.stringify(it.clocks)',
  'JSON.stringify(it.instances)',
])('%s is as under plain Eta', (value) => expectPlain(`<%~ ${value} %>`, setup))

it.each([{}, { strict: true }])('preload in each row loads once, under %j', async (options) => {
  const code = 'preload([post], "author.posts.comments"); preload(it.posts, ["tags"])'
  const source = eachPost(code, 'post.author.posts[0].comments.length + post.tags.length')
  const { html, tables } = await lazy(
    (options.strict ? '' : BEFORE) + source + AFTER,
    { options },
    300,
  )
  expect(html).toContain('4;5;3;'.repeat(100))
  expect(tables.length).toBeLessThanOrEqual(7)
})

it('preload loads a list again that a helper has refilled', () => {
  const paging = (posts) => {
    const state = { log: [] }
    const rest = posts.slice()
    const rows = []
    return {
      state,
      rows,
      turn: () =>
        rows.splice(0, 1, ...rest.splice(0, 1).map((post) => post.$clone())) && rest.length,
      show: (post) => (state.log.push(post.id), post.author.name),
    }
  }
  const source =
    '<% while (it.turn()) { preload(it.rows, "author") %><%= it.show(it.rows[0]) %><% } %>'
  return expect(
    lazy(source, { locals: paging, options: { onNPlusOne: 'ignore' } }),
  ).resolves.toMatchObject({
    html: 'user1user2user3user1',
    state: { log: [1, 2, 3, 4] },
  })
})

describe('a local that begins with much else than records', () => {
  const batches = []
  class Item {
    price
  }
  definePrelude(Item, 'price', (items) => (batches.push(items.length), () => 2))
  const texts = () => Object.fromEntries(range(1_500).map((n) => [`key${n}`, `Text ${n}`]))
  const views = createViews(etaWith({}))
  const total = ({ rows }) => rows.reduce((sum, { item }) => sum + item.price, 0)

  it('is no long list of wrapped records, which a getter or a closure may read', async () => {
    const rows = range(1_200).map(() => ({ item: new Item() }))
    const model = {
      ...texts(),
      item: new Item(),
      get top() {
        return this.item.price
      },
    }
    const locals = { rows, model, last: () => rows.at(-1).item.price }
    expect(await views.renderString('<%= it.last() %> <%= it.model.top %>', locals)).toBe('2 2')
  })

  it.each([
    '<% let n = 0; for (const { item } of it.site.rows) n += item.price %><%= n %>',
    '<% let n = 0; for (const key in it.site) if (key.startsWith("item")) n += it.site[key].price %><%= n %>',
    '<%= it.total(it.site) %>',
  ])('takes one batch for those that it gets later: %s', async (source) => {
    const site = texts()
    expect(await views.renderString('<%= it.site.key1 %>', { site })).toBe('Text 1')
    site.rows = range(20).map((n) => ({ item: (site[`item${n}`] = new Item()) }))
    batches.length = 0
    expect(await views.renderString(source, { site, total })).toBe('40')
    await preload(site, 'price')
    expect(batches).toEqual([20, 20])
  })
})
