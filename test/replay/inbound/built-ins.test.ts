import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { createViews, definePreludeMethod, LimitError } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { range } from '../../support/blog.js'
import { AFTER, BEFORE, eachPost, useOracle } from '../../support/oracle.js'
import { etaWith, failureOf, render } from '../../support/views.js'

const { expectPlain, lazy } = useOracle()

class Day extends Date {
  shown = 0
  show() {
    return ++this.shown
  }
}
class SecretDay extends Date {
  #shown = 0
  show() {
    return ++this.#shown
  }
}

class ZonedDay extends Date {
  local = new Date(+this + 7_200_000)
  advance() {
    this.local.setTime(+this.local + 1)
  }
}

function locals(posts) {
  return {
    locale: new Intl.Locale('de-DE'),
    money: new Intl.NumberFormat('de-DE'),
    day: Object.assign(new Date(0), { uses: 0 }),
    noted: Object.assign(new Date(0), { notes: [], by: { count: 0 } }),
    zoned: new ZonedDay(0),
    days: range(12).map((n) => new Date(n)),
    bare: new Date(0),
    special: new Day(0),
    secret: new SecretDay(123),
    note: (day) => void day.uses++,
    test: (pattern, text) => pattern.test(text),
    join: (items) => [...items].join(),
    names: (items) => Array.from(items, (post) => post.author.name).join(),
    ids: new Set([1, 2]),
    addTo: (query, by) => query.append('by', by),
    count: (format, n) => format.format(n),
    next: (post) => post.author.name,
    pager: { next: () => posts[1].author.name },
  }
}

describe('built-in objects behave as under plain Eta', () => {
  it.each([
    ['', '(1234.5).toLocaleString(it.locale) + post.author.name'],
    [
      '',
      'new Intl.NumberFormat(it.locale).format(1234.5) + new Date(0).toLocaleDateString([it.locale])',
    ],
    ['', 'it.money.format(post.author.id * 1234.5) + it.locale.region'],
    ['it.day.uses++', 'it.day.uses + post.author.name'],
    ['it.note(it.day)', 'it.day.uses + post.author.name'],
    ['it.bare.n = (it.bare.n ?? 0) + 1', 'it.bare.n + post.author.name'],
    ['it.noted.notes.push(post.id)', 'it.noted.notes.length + post.author.name'],
    ['it.noted.by.count++; it.note(it.day)', 'it.noted.by.count + post.author.name'],
    ['it.zoned.advance()', '+it.zoned.local + post.author.name'],
    [
      'const days = [...it.days]; for (const day of days) day.list = []; it.join([]); days[0].list.push(1)',
      'days[0].list + post.author.name',
    ],
    ['', 'it.special.show() + post.author.name + it.special.getTime()'],
    ['', 'new Date(it.secret).toISOString()'],
    ['', 'it.secret.show() + post.author.name + it.secret.getTime()'],
    ['', 'it.test(/post/g, post.title) + post.author.name'],
    ['const r = /t/g', '[it.test(r, post.title), r.lastIndex, post.author.id, it.test(r, "t")]'],
    ['', 'it.join(new Map([[post.id, 1], [post.author.name, 2]]).keys())'],
    [
      'const rest = [1, 2, 3].values(); rest.next()',
      'it.join(rest) + post.author.id + rest.next().done',
    ],
    ['function* both() { yield post.id; yield post.author.name }', 'it.join(both())'],
    ['', 'it.names(new Set([post]).values())'],
    ['const query = new URLSearchParams("a=1"); it.addTo(query, post.author.id)', 'query'],
    [
      'const url = new URL("http://example.com/"); it.addTo(url.searchParams, post.author.id)',
      'url',
    ],
    ['let n = 0; it.ids.forEach((id) => (n += id + post.author.id))', 'n'],
    ['', 'it.count(new Intl.NumberFormat("de"), post.author.id * 1000)'],
    ['', 'it.next(post)'],
    ['', 'it.pager.next()'],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), { locals }))
})

describe("what the app changes on a Date, or below it, is the app's", () => {
  class Stamp extends Date {
    get label() {
      return (this.memo ??= this.toISOString())
    }
  }
  const locals = () => {
    const state = { shown: 0 }
    const days = range(12).map((n) => Object.assign(new Stamp(n), { state }))
    return { state, days, labelOf: (i) => days[i].label }
  }

  it.each(['it.state.shown++', 'it.labelOf(0)'])('%s', (value) =>
    expectPlain(`<% for (const day of it.days) day.getTime() %>${eachPost('', value)}`, { locals }),
  )

  it('also in renders at once', async () => {
    const zone = { uses: 0 }
    const shared = { day: Object.assign(new Date(0), { zone }), use: () => zone.uses++ }
    const source = `<%= +it.day %><% it.use() %>${BEFORE}<% it.use() %>${AFTER}`
    await Promise.all(range(3).map(() => lazy(source, { locals: () => shared })))
    expect(zone.uses).toBe(6)
  })
})

it('a record that the template has reached without a proxy may go to a helper', () =>
  expectPlain('<%= it.idOf(it.day.post) + it.day.post.author.name + it.posts[0].tags.length %>', {
    locals: ([post]) => ({ day: Object.assign(new Date(0), { post }), idOf: ({ id }) => id }),
  }))

it('a prelude method may be named next', async () => {
  class Item {}
  definePreludeMethod(Item, 'next', () => () => 'two')
  expect(await render('<%= it.item.next() %>', { item: new Item() })).toBe('two')
})

it('a hand-written iterator that a miss interrupts is refused', async () => {
  const names = (posts) => ({
    [Symbol.iterator]() {
      let i = 0
      return { next: () => ({ done: i >= posts.length, value: posts[i++]?.author.name }) }
    },
  })
  const setup = { locals: (posts) => ({ names: names(posts) }) }
  await expect(lazy('<%= [...it.names] %>', setup)).rejects.toThrow(/iterator.*preload/)
})

describe('a class that is both a global and a local', () => {
  const withClass = (make) => {
    let type
    return { globals: () => ({ Ids: (type = make()) }), locals: () => ({ Ids: type }) }
  }

  it('changes its static state once', () =>
    expectPlain(
      eachPost('', 'it.Ids.make() + post.author.name'),
      withClass(
        () =>
          class Ids {
            static #last = 0
            static make() {
              return ++this.#last
            }
          },
      ),
    ))

  it('is one object', () =>
    expectPlain(
      '<%= it.Ids === Ids %>',
      withClass(() => class Ids {}),
    ))
})

it('slow helpers meet the timeout', async () => {
  let calls = 0
  const slow = () => (calls++, Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50))
  const source = '<% for (let i = 0; i < 20; i++) it.slow() %>'
  const error = await failureOf(render(source, { slow }, { timeout: 100 }))
  expect(error).toBeInstanceOf(LimitError)
  expect(error.message).toMatch(/timeout \(100\) while its own code and helpers ran/)
  expect(calls).toBeLessThan(4)
})

it('withPrelude says what an async generator is', () =>
  expect(
    lazy(`${BEFORE}<% withPrelude(it.rows) %>${AFTER}`, {
      locals: () => ({ rows: (async function* () {})() }),
    }),
  ).rejects.toThrow('but got an instance of AsyncGenerator.'))

it.each([{ debug: true }, { useWith: true }])(
  'a text may say "await", under %j',
  async (config) => {
    // Eta 4.6.0 declares its async functions within the template's own block.
    const eta = etaWith({}, config)
    const { compileBody } = eta
    const declared = 'async function captureAsync(fn){await fn()}\n'
    eta.compileBody = (parts) => declared + compileBody.call(eta, parts)
    expect(await createViews(eta).renderString('We await <%= it.a %>', { a: 1 })).toBe('We await 1')
  },
)

it.each([
  ['frozen', ['--frozen-intrinsics']],
  ['timers', []],
])('a page renders, and leaves the globals as they were: %s', async (scenario, flags) => {
  const args = ['--no-warnings', ...flags, 'test/support/intrinsics.js', scenario]
  expect((await promisify(execFile)(process.execPath, args)).stdout).toBe(
    'true 7 {"a":1}\ntrue\ntrue\n',
  )
})
