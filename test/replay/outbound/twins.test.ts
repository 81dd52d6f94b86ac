import dayjs from 'dayjs'
import { describe, expect, it } from 'vitest'
import { AFTER, BEFORE, eachPost, useOracle } from '../../support/oracle.js'
import { locals, ROWS, setup } from '../../support/shared-objects.js'

const { expectPlain, lazy } = useOracle()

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
