import { deserialize, serialize } from 'node:v8'
import dayjs from 'dayjs'
import Decimal from 'decimal.js'
import _ from 'lodash'
import { describe, expect, it } from 'vitest'
import { AFTER, BEFORE, eachPost, useOracle } from '../../support/oracle.js'

const { expectPlain, lazy } = useOracle()

const show = (value) =>
  JSON.stringify(value, (_, part) =>
    part instanceof Map || part instanceof Set ? [...part] : part,
  )

function locals() {
  const state = { kept: [], log: [], day: new Date(2024, 0, 30), pattern: /t\d/g, sticky: /./y }
  const hidden = new Date(2024, 1, 27)
  return {
    _,
    state,
    day: state.day,
    pattern: state.pattern,
    month: {
      get start() {
        return hidden
      },
      get fresh() {
        return new Date(2024, 5, 1)
      },
    },
    sumBy: _.sumBy,
    rank: (rows) => rows.forEach((row, i) => (row.rank = i)),
    today: () => new Date(2024, 11, 30),
    advance: () => state.day.setDate(state.day.getDate() + 1),
    dayNow: () => state.day.getDate(),
    indexNow: () => state.pattern.lastIndex,
    keep: (value) => void state.kept.push(value),
    first: () => show(state.kept[0]),
    log: (value) => void state.log.push(show(value)),
    show,
    same: (value) => value,
    hide: (post) => (post.author = null),
    clone: (value) => show([structuredClone(value), deserialize(serialize(value))]),
    format: (date) => date.format('YYYY-MM-DD'),
    money: (amount) => amount.toFixed(2),
    take(options) {
      const { label } = options
      delete options.label
      options.seen = (options.seen ?? 0) + 1
      return label + options.post.author.name + options.seen
    },
  }
}

const setup = { locals, globals: () => ({ dayjs, Decimal }) }
const ROWS =
  '<% const rows = it.posts.map((post) => ({ n: post.id })), total = it.sumBy(rows, "n") %>'

describe('a template changes rows that it gave a helper', () => {
  it.each([
    '<% for (const row of rows) { row.share = row.n / total %><%= it.money(row.share) %><% } %>',
    '<% for (const row of rows) { it.log(row); row.n++ } %>',
    '<% for (const post of it.posts) { rows.push({ n: post.tags.length }); it.log({ id: post.id }) } %>',
    '<% for (const post of it.posts) it.log([post.id]); rows.sort((a, b) => b.n - a.n) %>',
    '<% for (const post of it.posts) it._.find(rows, { n: post.id }).by = post.author.id %>',
    '<% for (const row of rows) { it._.set(rows, [row.n - 1, "on"], true) %><%= row.on %><% } %>',
    '<% for (const row of rows) it.log(row); it.rank(rows.sort((a, b) => b.n - a.n)) %>',
    '<% for (const row of rows) it.log(row); it.rank(rows.filter((row) => row.n % 2)) %>',
    '<% while (rows.length > 2) it.log(rows.shift()) %>',
    '<% rows.forEach((row, i) => { it.keep(row); rows[0].last = it.posts[i].author.name }) %>',
  ])('%s', (part) => expectPlain(`${ROWS}${part}<%= it.sumBy(rows, "n") + it.show(rows) %>`, setup))
})

const TYPES = new Map([[Date, 'date']])

describe('with no global in sight', () => {
  const plainLocals = () => ({
    ...locals(),
    list: [],
    number: (list) => list.forEach((item, i) => (item.n = i)),
    numberAll() {
      this.number(this.list)
    },
    form: (body) => body({ select: (list, label) => list.map((item) => label(item)).join() }),
    tab: (body) => body({ names: ['a'], size: { x: 1 } }),
    tree: (list, make) => list.map((item) => make(item)).map((row) => ((row.kids = []), row)),
    mark: (post) => post.classes.push('on'),
    typeOf: (value) => TYPES.get(value.constructor),
    type: Date,
    label: (fn) => fn.label,
    days: (visit) => [1, 2].map((n) => visit(dayjs(n * 864e5))).join(),
  })
  it.each([
    eachPost('it.list.push({ id: post.id })', '1') +
      '<%= it.list.map((item) => item.id) %><% it.numberAll() %><%= it.list.map((item) => item.n) %>',
    '<% it.list.push({ n: 1 }) %><%= Object.isFrozen(Object.freeze(it.list[0])) %>',
    '<% let n = 0; const o = { get next() { return ++n } }; it._.times(3, () => o.next); it.posts[0].author %><%= n %>',
    '<%= it._.filter(it.posts, (post) => post.author.id > 1).length + it.posts[0].tags.length %>',
    '<%= it.form((f) => f.select(it.posts, (post) => post.title) + it.posts[0].author.name) %>',
    '<%= it.tab((tab) => ({ ...tab }).names.length + Object.assign({}, tab).size.x + it.posts[0].author.name) %>',
    '<%= it.tree(it.posts, (post) => ({ by: post.author.id })).map((row) => row.kids.length + row.by) %>',
    eachPost('post.classes = []', '1') + eachPost('it.mark(post)', 'post.classes'),
    '<%= [it.typeOf(new Date(0)), it.typeOf(it.day), it.type === Date, it.same(Date) === Date] %>',
    '<% const f = () => {}; f.label = "a" %><%= it.label(f) + it.posts[0].author.id %><% f.label = "b" %><%= it.label(f) %>',
    eachPost('post.score = post.score + 1', '({ ...post }).score + it._.get({ ...post }, "score")'),
    '<%= it.days((day) => it.format(day) + it.posts[0].author.name) %>',
  ])('%s', (part) => expectPlain(part, { locals: plainLocals }))
})

describe('a write reaches the helper that kept the object, however late', () => {
  const START = `<% const o = { n: 1, list: [3, 1, 2], deep: { a: 1 }, map: new Map([[1, 2]]), set: new Set([1]), at: new Date(0) }
    const { list, deep } = o
    it.keep(o)
    for (const post of it.posts) { const other = { id: post.id }; it.keep(other) }; `
  it.each([
    'o.n = 2; o["a" + 1] = 3',
    'o.n++; --deep.a',
    'o.n += 2; o.x ??= 1; deep.a &&= 5; o.y ||= 6',
    'delete o.n; delete (deep.a)',
    'delete o?.deep?.a',
    'o?.list?.push(4); o.none?.push(4)',
    'list.push?.(4); (o?.list).push(5)',
    '(list.push)(4); list["push"](5)',
    'const method = "reverse"; list[method]()',
    'list.length = 1',
    'list[5] = 1',
    'list.sort(); list.splice(1, 1, 7, 8); list.unshift(0); list.pop()',
    'list.fill(0, 2); list.copyWithin(0, 1)',
    'list.sort((a, b) => (it.first(), a - b))',
    '[list[0], list[1]] = [list[1], list[0]]',
    '({ a: o.n, b: deep.b = 4, ...o.rest } = { a: 7, c: 8 })',
    '[o.n, ...deep.rest] = [5, 6, 7]',
    'for (o.n of [5, 6]) it.log(it.first())',
    'for (deep.key in { a: 1, b: 2 }) it.log(it.first())',
    'o.n = it.first().length',
    'list.push(it.first().length, it.first().length)',
    'Object.assign(deep, { b: 2 }, { c: 3 })',
    'Object.defineProperty(deep, "b", { value: 2, enumerable: true })',
    'Reflect.set(deep, "b", 2); Reflect.deleteProperty(o, "n")',
    'Array.prototype.push.call(list, 4); [].push.apply(list, [5, 6])',
    'list.push.apply(list, [5, 6])',
    'o.map.set(3, 4).delete(1); o.set.add(2)',
    'o.map.clear(); o.set.clear()',
    'o.at.setUTCFullYear(2000)',
    'const added = {}; list.push(added); it.first(); added.late = true',
    'const moved = o.deep; delete o.deep; it.first(); moved.a = 9; list.push(moved)',
    '({ __proto__: {}, write() { super.n = 5 } }).write.call(o)',
    '(function () { this.n = 5 }).call(o)',
    'include("@write", { target: o })',
    'it._.forEach([deep], (item) => { item.a = 2 })',
    'it._.merge(o, { deep: { b: 2 } }); deep.b++',
    'try { o.n = 2; null.x = 1 } catch {}',
  ])('%s', (code) =>
    expectPlain(`${START}${code} %><%= it.first() + it.posts[0].author.name + it.show(o) %>`, {
      ...setup,
      partials: { '@write': '<% it.target.list.push(9) %>' },
    }),
  )
})

describe('a literal in a call', () => {
  it.each([
    ['', 'it.show({ name: post.author.name, list: [post.id, { deep: [] }] })'],
    ['', 'it.take({ label: "by", post })'],
    ['const inner = { n: 0 }; it.keep({ inner }); inner.n = post.author.id', 'it.first()'],
    ['const inner = {}', 'it.same({ inner }).inner === inner'],
    ['', 'it.same({ post }).post === post'],
    [
      'const own = it.same({ n: 1 }); own.n += post.author.id',
      'it.show(own) + (it.same(own) === own)',
    ],
    ['const own = it.same([[1]])[0]; own.push(post.author.id)', 'it.show(own)'],
    ['it.keep({ n: 1 }); it.state.kept.at(-1).n += post.author.id', 'it.first()'],
    ['', 'it.show({ get by() { return post.author.name }, toString() {} })'],
    ['', 'it.show({ toJSON() { return this.by }, by: post.author.name })'],
    ['', 'it.show([1, , ...post.tags.map((tag) => tag.id)])'],
    ['', 'it.show({ b: 1, 2: 1, ["a" + post.id]: 1, b: 2, ["__proto__"]: 3 })'],
    ['', 'it._.defaults({ a: 1 }, { b: post.author.id }).b'],
    ['', 'it.show?.({ a: 1 }) + it.none?.({ a: post.none.none })'],
    ['', '[].concat({ a: post.author.id }, [2]).length'],
    ['const own = (options) => (options.n++, options)', 'it.show(own({ n: post.author.id }))'],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), setup))
})

describe('a helper gets plain objects', () => {
  it('which it can clone', () =>
    expectPlain(
      eachPost('const row = { list: [post.author.id] }', 'it.clone(row) + it.clone({ row })'),
      setup,
    ))

  it('which it can clone after the render', async () => {
    const source =
      '<% const row = { list: [] }; it.keep(row); it.keep({ row }); row.list.push(1) %>'
    const { state } = await lazy(BEFORE + source + AFTER, setup)
    expect(structuredClone(state.kept)).toEqual([{ list: [1] }, { row: { list: [1] } }])
  })

  it('such as a new Date on each of 10,000 rows', () =>
    expectPlain('<% for (let i = 0; i < 10000; i++) { %><%= it.show(new Date(i)) %><% } %>', {
      ...setup,
      small: true,
    }))
})

describe('a Date from outside can be changed', () => {
  it.each(['it.day', 'it.month.start', 'it.month.fresh', 'it.today()'])('%s', (day) =>
    expectPlain(
      `<% const day = ${day} %>` +
        eachPost(
          'day.setDate(day.getDate() + 1)',
          'day.getDate() + post.author.name + it.dayNow()',
        ) +
        '<%= it.show([day, it.month.start]) %>',
      setup,
    ),
  )

  it.each([
    ['Date.prototype.setTime.call(it.day, post.id)', '+it.day + post.author.name'],
    ['it.advance()', 'it.day.getDate() + post.author.name'],
    ['it.day.setHours(post.id); it.advance(); it.log(it.day)', '+it.day + post.tags.length'],
    ['it.day.setDate(it.day.getDate() + 1)', '(it.day === it.state.day) + post.author.name'],
    [
      'it.day.setMonth(post.id)',
      'dayjs(it.day).format() + new Intl.DateTimeFormat("en").format(it.day)',
    ],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), setup))
})

describe('a pattern from outside keeps its place', () => {
  it.each([
    ['', 'it.pattern.test(post.title) + post.author.name + it.indexNow()'],
    ['let n = 0; while (it.pattern.exec("t1 t2 t3")) n += post.author.id', 'n'],
    [
      'it.pattern.lastIndex = post.id % 5',
      'it.indexNow() + post.author.name + it.pattern.test("t1 t2")',
    ],
    ['it.pattern.test("t1")', 'post.title.replace(it.pattern, post.author.name) + it.indexNow()'],
    ['', 'it.state.sticky.exec("abc") + post.author.name'],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), setup))
})

describe('a template hands a helper an instance that it made', () => {
  it.each([
    ['', 'it.format(dayjs(post.id * 864e5)) + post.author.name'],
    [
      'const day = dayjs(it.day).add(post.author.id, "day")',
      'it.format(day) + it.format(day.add(1, "day"))',
    ],
    ['', 'it.money(new Decimal(post.id).div(3)) + post.author.name'],
    ['const sum = new Decimal(post.author.id)', 'it.show({ sum }) + (it.same(sum) === sum)'],
    [
      'const url = new URL("http://example.com/"); url.searchParams.set("by", post.author.name)',
      'it.show(url)',
    ],
    [
      'class Row { n = 1; toFixed() { return ++this.n + post.author.name } }; const row = new Row()',
      'it.money(row) + row.n',
    ],
    [
      'class Row { n = 1 }; const row = new Row(); it.keep(row); row.n = post.author.id',
      'it.first()',
    ],
    [
      'class Row { #n = post.id; toFixed() { return this.#n } }',
      'it.money(new Row()) + post.author.name',
    ],
  ])('%s; %s', async (code, value) => {
    // An instance of a template's class is never of the same class twice, so `state` cannot be equal.
    const stateless = () => ({ ...locals(), state: undefined })
    await expectPlain(eachPost(code, value), { ...setup, locals: stateless })
  })
})

it.each([
  [
    `${ROWS}${eachPost('const other = {}; it.keep(other)', '1')}<% with (rows[0]) n = 5 %>`,
    /changed much later/,
  ],
  ['<% const day = it.day; once(() => day.setDate(1)) %>', /instance of Date.*was changed/],
  [
    '<% const row = { ...it.posts[0] }; it.hide(it.posts[0]) %><%= row.author %>',
    /Post\.author from a copy.*assigned/,
  ],
  ['<%= it._.get({ __proto__: { up: 1 } }, "up") %>', /made an object.*once/],
])('what the library cannot follow is refused: %s', async (part, message) => {
  await expect(lazy(BEFORE + part + AFTER, setup, 300)).rejects.toThrow(message)
})

describe('the same on every run', () => {
  it.each(['crypto.randomUUID()', 'performance.now()', 'Math.random()', 'Date.now()'])(
    '%s',
    async (value) => {
      for (const size of [5, 300]) {
        const part = eachPost(`const id = ${value}; it.keep(id); post.author`, 'id')
        const { html, state } = await lazy(BEFORE + part + AFTER, setup, size)
        expect(state.kept).toHaveLength(size)
        expect(html).toBe(`|${state.kept.join(';')};|`)
        if (value.includes('UUID')) expect(new Set(state.kept).size).toBe(size)
      }
    },
  )
})
