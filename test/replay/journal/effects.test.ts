import { inspect } from 'node:util'
import { Eta } from 'eta'
import { createViews, definePrelude, definePreludeMethod, ReplayError } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../../support/blog.js'
import { useDatabase } from '../../support/databases.js'
import { etaWith, failureOf, render, skipIfEtaLacks } from '../../support/views.js'

const sql = useDatabase(createBlog)

function models() {
  const blog = blogModels(sql.db)
  Object.defineProperty(blog.Post.prototype, 'byline', {
    get() {
      return `by ${this.author?.name}`
    },
  })
  return blog
}

class Counter {
  #count = 0
  next2() {
    return ++this.#count
  }
  get tick() {
    return ++this.#count
  }
}

class Presenter {
  #post
  constructor(post) {
    this.#post = post
  }
  get label() {
    return this.#post.author.name
  }
}

/** The locals of a case, and `effects`, which shows all that a template can change. */
function world(posts, Post) {
  const queue = ['hello']
  const log = []
  const kept = []
  let id = 0
  const receivers = []
  const state = {
    scripts: [],
    seen: new Set(),
    stats: { rows: 0 },
    session: { notice: 'saved' },
    list: [],
    slots: {},
  }
  const locals = {
    ...state,
    posts,
    Post,
    Presenter,
    inspect,
    others: posts.slice(),
    pinned: posts[1],
    selected: new Set([posts[2]]),
    map: new Map(posts.map((post) => [post.id, post])),
    frozen: Object.freeze({ list: Object.freeze([Object.freeze({ post: posts[0] })]) }),
    counter: new Counter(),
    presenters: posts.map((post) => new Presenter(post)),
    when: new Date(1234567),
    pattern: /post/g,
    bytes: Buffer.from('abc'),
    // Nested, since a global class among its data would keep each partial from being skipped.
    column: { type: String },
    generated: (function* () {
      yield* posts
    })(),
    req: {
      queue,
      flash() {
        return this.queue.splice(0)
      },
    },
    flash: () => queue.splice(0).join(),
    uid: () => ++id,
    log: (text) => void log.push(text),
    addScript: (name) => void state.scripts.push(name),
    card: (body) => `[${body()}]`,
    each: (items, visit) => items.forEach((item) => visit({ item })),
    form(body) {
      const fields = []
      body({ field: (name) => fields.push(name) })
      return fields.join('+')
    },
    nameOf: (post) => post.author.name,
    safely(post) {
      try {
        return post.author.name
      } catch {
        return 'unknown'
      }
    },
    pick(options) {
      const { label } = options
      delete options.label
      return label + options.post.tags.length
    },
    isReal: (value) => posts.includes(value.post ?? value[0] ?? value),
    fill: (list) => list.push(list.length),
    keep: (value) => void kept.push(value),
    raiseFirst: () => kept[0].n++,
    show: () => JSON.stringify(kept),
    same: (value) => value,
    url: (params) => String(new URLSearchParams(params)),
    tag: (strings, ...values) => String.raw(strings, ...values),
    fail() {
      throw new Error(`failure ${++id}`)
    },
    reject(post) {
      throw Object.assign(new Error('invalid'), { post, reasons: ['a', 'b'] })
    },
    totalOf: (list) => list.total,
    source: (fn) => `(${fn})()`,
    async later() {
      await null
      return this.pinned.id
    },
    extend() {
      Object.create(this).visits = 9
      Object.defineProperty(this, 'extra', { value: 5, configurable: true })
    },
    get raised() {
      const made = state.slots.own?.()
      if (made) made.n++
      return made
    },
    register() {
      receivers.push(this)
    },
    registered: () => receivers[0],
    visits: 0,
    visit() {
      return ++this.visits
    },
  }
  const effects = () => ({
    ...state,
    slots: Object.keys(state.slots),
    queue,
    log,
    id,
    kept,
    visits: locals.visits,
    order: posts.map((post) => [post.id, post.shown]),
  })
  return { locals, effects }
}

const partials = {
  '@layout':
    '<%~ it.body %>|<%= it.scripts.join() %><%= it.others[0].tags.length %><%= it.uid() %><%= it.nav?.push(1) %>',
  '@sided':
    '<%~ it.body %>|<%~ block("side") %>|<%= it.others[0].tags.length %><%= it.uid() %><%= it.nav.push(1) %>',
  '@row': '<%= it.uid() %><%= it.visit() %><%= it.post.author.name %><%= it.rows?.push(1) %>',
  '@busy': '<% for (let i = 0; i < 8000; i++) it.uid() %>',
  '@raise':
    '<%= it.pinned.author.id %><% for (let n = 0; n < 10; n++) it.keep({ n }); it.raiseFirst() %>',
  '@tick': '<%= it.pinned.author.id %><% it.keep({}); it.when.setTime(+it.when + 1) %>',
  '@early': '<% it.log(it.pinned.author.name); return %>',
  '@symbol': '<% it[Symbol.for("list")].push(1) %>',
  '@menu':
    '<%~ it.body %><%= it.list[0].push(it.uid()) + it.slots.next() %><%= it.posts[0].tags.length %><%= it.list[0] %>',
  '@footer':
    '<%~ it.body + it.others[0].tags.length + it.slots.footer() + it.others[0].author.id %>',
  '@register': '<% it.register() %>',
  '@crumbs': '<%= it.registered().crumbs.push(1) + it.others[0].tags.length %>',
  '@blocks': '<%= (options.blocks.side += "!") + it.others[0].tags.length %>',
  '@sum': '<% undeclaredSum += it.post.id %>',
  '@list': '<% undeclaredList.push(1) %>',
  '@this': '<% it.later(); it.extend() %><%= it.pinned.author.id + [it.visits, it.extra] %>',
  '@thread':
    '<%= it.uid() %>(<% for (const comment of it.comment.replies) { %><%~ include("@thread", { ...it, comment }) %><% } %>)',
}

const FIRST = '<%= it.others[0].comments.length %>'
const SECOND = '<%= it.others[1].firstTag.name %>'
const placements = (part) => [part + FIRST + SECOND, FIRST + part + SECOND, FIRST + SECOND + part]

async function bothWays(source) {
  const { Post } = models()
  const graph = '[author, tags, firstTag, comments.replies.^]'
  const plain = world(await Post.query().withGraphFetched(graph), Post)
  const lazy = world(await Post.query(), Post)
  const expected = etaWith(partials).renderString(source, plain.locals)
  sql.queries.length = 0
  const html = await createViews(etaWith(partials)).renderString(source, lazy.locals)
  expect(html).toBe(expected)
  expect(lazy.effects()).toEqual(plain.effects())
  // Six posts, so any N+1 would repeat a statement.
  expect(sql.queries.filter((text) => /from .(users|tags)/.test(text)).length).toBeLessThanOrEqual(
    3,
  )
}

describe('the page and its effects are those of plain Eta', () => {
  it.for([
    '<%= it.flash("info") %>',
    '<%= it.req.flash() %>',
    '<%= it.uid() %> <%= it.uid() %> <%= it.counter.next2() %> <%= it.counter.tick %> <%= it.visit() %>',
    '<% layout("@layout"); it.addScript("a"); it.scripts.push("b") %>',
    '<% layout("@layout", { nav: [] }) %>',
    '<% layout("@sided", { nav: [] }); block("side", () => { %><%= it.uid() + it.posts[0].author.name %><% }) %>',
    '<% it.posts.reverse() %><%= it.posts[0].author.name %>',
    '<%= it.posts.shift().author.name %><%= it.posts.splice(1, 2).map((post) => post.author.name) %>',
    '<% it.posts.sort((a, b) => b.tags.length - a.tags.length) %><%= it.posts.map((post) => post.id) %>',
    '<% for (const post of it.posts) { it.seen.add(post.id); it.stats.rows++; post.shown = post.author.id } %>',
    '<%= it.session.notice %><% delete it.session.notice %><%= "notice" in it.session %>',
    '<% let total = 0; for (const post of it.posts) total += post.tags.length + post.author.id %><%= total %>',
    '<% try { %><%= it.posts[0].author.name %><% } catch { it.log("x") } finally { it.log("done") } %>',
    '<%= it.safely(it.posts[0]) %>',
    '<% try { it.fail() } catch (error) { it.log(error.message) } %>',
    '<% for (const post of it.posts) { %><%~ it.card(() => capture(() => { %><%= it.uid() %><%= post.author.name %><% })) %><% } %>',
    '<% it.each(it.posts, (entry) => { it.isReal(entry.item); it.same(entry) %><%= it.uid() + entry.item.author.name %><% }) %>',
    '<%= it.form((f) => { f.field("a"); f.field(it.posts[0].author.name); f.field(it.posts[0].tags.length) }) %>',
    '<% for (const post of it.posts) { %><%~ include("@row", { ...it, post }) %><% } %>',
    '<% const rows = []; for (const post of it.posts) { %><%~ include("@row", { ...it, post, rows }) %><% } %><%= rows %>',
    '<%~ include("@thread", { ...it, comment: it.posts[0].comments[0] }) %>',
    '<%= it.frozen.list[0].post.author.name %> <% it.frozen.x = 1 %><%= Object.isFrozen(it.frozen) %> <%= Object.keys(it.frozen.list) %>',
    '<% for (const [id, post] of it.map) { %><%= id + post.author.name %><% } %>',
    '<% it.map.forEach((post) => { it.map.delete(6) %><%= post.author.name %><% }); it.map.clear() %><%= it.map.size %>',
    '<% for (const post of it.posts) { if (post.author.id > 2) it.posts.pop(); else if (post.id === 1) it.posts.push(it.pinned) %><%= post.id %><% } %>',
    '<% const rest = it.posts.values(), [first] = rest %><%= [rest, first.author.id, ...rest].length + String(rest) %><% it.posts.push(first) %><%= rest.next().done %>',
    '<% it.list[2] = undefined %><%= [...it.list].length %><%= [...it.list.values.call("ab")] %>',
    '<% for (const post of it.generated) { %><%= post.author.name %><% } %>',
    '<%= it.posts.includes(it.pinned) %> <%= it.posts.indexOf(it.pinned) %> <%= it.posts[1] === it.pinned %>',
    '<%= it.posts.map((post) => it.selected.has(post)) %> <%= it.posts[0] instanceof it.Post %>',
    '<%= Array.isArray(it.posts[0].tags) %> <%= it.posts.constructor === Array %> <%= it.column.type === String %>',
    '<%= it.posts.map(it.nameOf) %> <%= it.posts.map((post) => post.byline) %>',
    '<%= it.presenters.map((presenter) => presenter.label) %> <%= new it.Presenter(it.pinned).label %>',
    '<%= it.isReal(it.pinned) %> <%= it.isReal({ post: it.pinned }) %> <%= it.isReal([it.pinned]) %>',
    '<% const { author: { name }, tags: [tag] } = it.posts[0] %><%= name + tag.name %>',
    '<%= it.posts[0].comments[0].body %><%~ it.posts[0].comments[0].body %>',
    '<% it.posts[0].comments.reverse() %><%= it.posts[0].comments.map((comment) => comment.id) %>',
    '<%= new Date(it.when).getTime() %> <%= "a post".replace(it.pattern, "x") %> <%= it.bytes.toString("hex") %>',
    '<% const a = []; it.fill(a); it.posts[0].author; a.push(9); it.fill(a) %><%= a %>',
    '<% const o = { n: 0 }; it.list.push(o); it.posts[0].author; o.n++ %><%= it.list[0].n %><%= it.list.includes(o) %>',
    '<% const o = { n: 0 }; it.keep(o); o.n++ %><%= it.show() + it.posts[0].author.id %><% o.n-- %><%= it.same(o) === o %>',
    '<% const params = {}; for (const post of it.posts) { params.by = post.author.id %><%= it.url(params) + it.uid() %><% } %>',
    '<%= it.pick({ label: "tags:", post: it.pinned }) %>',
    '<%= it.tag`a\\n${it.uid()}` %> <%= it.same(new Date(5)).getTime() %> <%= it.same(/a/g).flags %>',
    '<% let n = 0; it.slots.footer = () => ++n + it.pinned.author.name %><%= it.card(it.slots.footer) + it.slots.footer() + n %>',
    '<% const once = 1, preload = 2; let withPrelude = 3; function renderCollection() { return 4 } %><%= once + preload + withPrelude + renderCollection() %>',
    '<%= new Date(0).constructor === Date %> <%= new Date() instanceof Date %> <%= Date.UTC(2000, 1) %>',
    '<% try { it.reject(it.pinned) } catch (error) { %><%= error.post === it.pinned %><%= error.reasons.shift() %><% } %>',
    '<% const mine = new Error("mine"); try { it.card(() => { throw mine }) } catch (error) { %><%= error === mine %><% } %>',
    '<% const a = [1]; a.total = 9 %><%= it.totalOf(a) %><%= it.source(function named() { return 1 }) %>',
    '<% const copy = structuredClone(it.stats); copy.rows++ %><%= copy.rows + it.stats.rows %>',
    '<% const crumb = {}; it.list.push(crumb); for (let i = 0; i < 50; i++) it.url({ i }); crumb.active = true %>',
    '<% const box = new (class { #n = 0; add() { return ++this.#n } })(); for (let i = 0; i < 50; i++) { %><%~ include("@row", { ...it, post: it.pinned, box }) + box.add() %><% } %>',
    '<% undeclaredSum = 0; for (const post of it.posts) { %><%~ include("@sum", { post }) %><% } %><%= it.pinned.author.id + undeclaredSum %>',
    '<% ;[undeclaredList] = [[]] %><%~ include("@list") %><%= it.pinned.author.id + undeclaredList %>',
    '<% try { include("@none") } catch (error) { %><%= it.same(error).message %><% } %>',
    '<%~ include("@this", { ...it }) %>',
    '<% include("@early", { ...it }) %>',
    '<% layout("@footer"); it.slots.footer = () => new Date().getFullYear() > 2000 %>',
    '<% layout("@crumbs"); include("@register", { ...it, crumbs: [] }) %>',
    '<% layout("@blocks"); it.same({}); block("side", () => { %>side<% }) %>',
    '<% const list = []; include("@symbol", { [Symbol.for("list")]: list }) %><%= it.pinned.author.id + list %>',
    '<% layout("@layout"); it.same({ get name() { return it.pinned.author.name } }) %>',
    '<% layout("@menu"); let n = 0; it.list.push([]); it.slots.next = () => ++n %>',
    '<% it.slots.own = () => ({ n: 0 }) %><%= it.raised.n %>',
    '<%= it.url({ a: 1 }) + include("@busy", { ...it }) + it.counter.tick %>',
    '<% it.title = (it.title ?? "") + "x" %><%= it.title %>',
    '<% it.when.setDate(it.when.getDate() + 1) %><%= +it.when %>',
    '<%= it.pattern.test("a post") %><%= it.pattern.lastIndex %>',
    '<%= it.same(new (class Box { #n = 4; get n() { return this.#n } })()).n %>',
    '<% const o = { n: 0 }; it.keep(o); for (let i = 0; i < 40; i++) it.keep({}); o.n++ %><%= it.show() %>',
    '<%~ include("@raise", { ...it }) + it.show() %>',
    '<%~ include("@tick", { ...it }) %><%= +it.when %>',
  ])('%s', async (part, context) => {
    skipIfEtaLacks(context, part)
    for (const source of placements(part)) await bothWays(source)
  })
})

describe('what cannot be repeated exactly is refused', () => {
  it.each([
    ['<% it.bytes[0]++ %>', /instance of Buffer.*was changed/],
    ['<% it.log(process.hrtime.bigint()) %>', /Post\.comments.*near log\(\).*once/],
    ['<% it.stats.id = process.hrtime.bigint() %>', /once/],
    ['<% it.keep({ id: process.hrtime.bigint() }) %>', /once/],
    ['<% it.keep(new AbortController()) %>', /made an instance of AbortController.*once/],
    [
      '<% const o = { n: 0 }; it.keep(o); for (let i = 0; i < 40; i++) { const other = {}; it.keep(other) } it.raiseFirst() %>',
      /to keep\(\).*changed much later/,
    ],
    ['<% it.form((f) => { it.same(f); it.pinned.author }) %>', /preload\(\) before that helper/],
    ['<% Object.freeze(it.stats) %>', /Freeze a copy/],
  ])('%s', async (part, message) => {
    const { Post } = models()
    const source = `<% try { %>${part}${FIRST}<% } catch {} %>`
    const error = await failureOf(render(source, world(await Post.query(), Post).locals))
    expect(error).toBeInstanceOf(ReplayError)
    expect(error.message).toMatch(message)
  })

  it('an outside generator that reads unloaded data', async () => {
    const posts = await models().Post.query()
    function* names() {
      for (const post of posts) yield post.author.name
    }
    const source = '<%= [...it.names()] %>'
    await expect(render(source, { posts, names })).rejects.toThrow(/iterator.*preload/)
    expect(await render(`<% preload(it.posts, 'author') %>${source}`, { posts, names })).toBe(
      'user1,user2,user3,user1,user2,user3',
    )
  })

  it('two renders that write one property of a shared local', async () => {
    const [post] = await models().Post.query()
    const page = {}
    const source = '<% it.page.title = it.title %><%= it.post.author.name + it.page.title %>'
    const [a, b] = await Promise.allSettled(
      ['A', 'B'].map((title) => render(source, { post, page, title })),
    )
    expect(a.reason.message).toMatch(/wrote the property "title"/)
    expect(b.value).toBe('user1B')
  })

  it('a new closure as an argument, unless once() makes it', async () => {
    const { Post } = models()
    definePreludeMethod(Post, 'test', (_, { args: [fn] }) => fn)
    const posts = await Post.query()
    await expect(render('<%= it.posts[0].test((post) => post.id) %>', { posts })).rejects.toThrow(
      /Post\.test.*once/,
    )
    const source =
      '<% const fn = once(() => (post) => post.id) %><%= it.posts.map((post) => post.test(fn)) %>'
    expect(await render(source, { posts })).toBe('1,2,3,4,5,6')
  })
})

describe('what differs from run to run', () => {
  it('a date made in the template is one argument', async () => {
    const { Post } = models()
    const calls = []
    definePreludeMethod(Post, 'since', async (posts, { args }) => {
      calls.push(args)
      await new Promise((resolve) => setTimeout(resolve, 5))
      return () => args[0].getTime()
    })
    const html = await render(
      '<% const date = new Date(Date.now() - 864e5), now = new Date() %><%= it.posts.every((post) => post.since(date, { limit: 3, now }) === +date) %>',
      { posts: await Post.query() },
    )
    expect(html).toBe('true')
    expect(calls).toEqual([[expect.any(Date), { limit: 3, now: expect.any(Date) }]])
  })

  it('a shuffle shows every record once, and the globals are left as they were', async () => {
    const before = [Date, Math.random, Date.prototype.constructor]
    const html = await render(
      '<% for (const post of it.posts.sort(() => Math.random() - 0.5)) { post.author; post.tags %><%= post.id %><% } %>',
      { posts: await models().Post.query() },
    )
    expect([...html].sort().join('')).toBe('123456')
    expect([Date, Math.random, Date.prototype.constructor]).toEqual(before)
  })

  it('once() runs its function once at each place, with its effects and its result', async () => {
    const { Post } = models()
    const { locals, effects } = world(await Post.query(), Post)
    const html = await render(
      `<% const list = once(() => [it.uid(), it.pinned.author]); list.push(0)
          for (const post of it.posts) it.log(once(() => crypto.randomUUID()) + post.tags.length)
       %><%= list.length %> <%= list[1] === it.pinned.author %>`,
      locals,
    )
    expect(html).toBe('3 true')
    expect(effects().id).toBe(1)
    expect(new Set(effects().log).size).toBe(6)
  })

  it('a Date that is changed around a nested partial, and changed back', async () => {
    const eta = etaWith({
      '@outer':
        '<% it.when.setTime(5); try { %><%~ include("@inner", { ...it }) %><% } finally { it.when.setTime(0) } %>',
      '@inner': '<%= it.when.getTime() + it.post.author.name %>',
    })
    const locals = { when: new Date(0), post: await models().Post.query().first() }
    expect(await createViews(eta).renderString('<%~ include("@outer", { ...it }) %>', locals)).toBe(
      '5user1',
    )
    expect(+locals.when).toBe(0)
  })

  it('a Date that a partial changes after the last miss is changed only from there on', async () => {
    const eta = etaWith({ '@part': '<%= it.post.author.name %><% it.day.setTime(9) %>' })
    const locals = { post: await models().Post.query().first(), day: new Date(1) }
    const source = '<%= +it.day %> <%~ include("@part", { ...it }) %> <%= +it.day %>'
    expect(await createViews(eta).renderString(source, locals)).toBe('1 user1 9')
  })

  it.each([
    '<% it = { ...it }; try { %><%= it.post.author.name %><% } catch { %>unknown<% } %>',
    '<% once(() => { it.page.meta = { title: "" } }) %>user1',
  ])(
    'the layout does not go on from a body that a later run would not repeat: %s',
    async (body) => {
      const eta = etaWith({
        '@layout':
          '<% it.post.tags %><%~ it.body + (it.page.meta?.title ?? "") %><% it.post.comments %>',
      })
      const locals = { post: await models().Post.query().first(), page: {} }
      const source = `<% layout("@layout") %>${body}`
      expect(await createViews(eta).renderString(source, locals)).toBe('user1')
    },
  )

  it('a finished partial must get the same data again', async () => {
    const eta = etaWith({ '@label': '<%= it.id %>' })
    const post = await models().Post.query().first()
    const page = (id) =>
      createViews(eta).renderString(
        `<% const id = ${id} %><%~ include("@label", { id }) %> <%= it.post.author && id %>`,
        { post },
      )
    await expect(page('String(process.hrtime.bigint())')).rejects.toThrow(/near "@label".*once/)
    expect(await page('once(() => crypto.randomUUID())')).toMatch(/^(\S{36}) \1$/)
  })
})

describe('records', () => {
  it('show in JSON and its kin as they were handed in, with no query', async () => {
    const { Post } = models()
    definePrelude(Post, 'score', () => () => 1)
    const post = await Post.query().withGraphFetched('tags').first()
    const source =
      '<%~ JSON.stringify(it.post) + JSON.stringify({ ...it.post }) + Object.keys(it.post) + it.inspect(it.post) + JSON.stringify(it.post.$clone()) %><% let n = 0; it.post.$traverse(() => n++) %><%= n %>'
    const expected = new Eta().renderString(source, { post, inspect })
    sql.queries.length = 0
    expect(await render(source, { post, inspect })).toBe(expected)
    expect(sql.queries).toEqual([])
    expect(await render(`<% it.post.author; it.post.score %>${source}`, { post, inspect })).toBe(
      expected,
    )
  })

  it('show through util.inspect reached without the locals', async () => {
    const post = await models().Post.query().first()
    const eta = new Eta({ functionHeader: 'const { inspect } = process.getBuiltinModule("util")' })
    expect(await createViews(eta).renderString('<%~ inspect(it.post) %>', { post })).toBe(
      inspect(post),
    )
  })

  it('with class fields count as unloaded, for outside code too', async () => {
    const { Post } = models()
    class Typed extends Post {
      author
      tags
      score
    }
    definePrelude(Typed, 'score', () => (post) => post.id * 2)
    const posts = await Typed.query().limit(2)
    const before = inspect(posts)
    sql.queries.length = 0
    const html = await render(
      '<%= Object.keys({ ...it.posts[0] }) %> <%= it.posts.map((post) => post.byline + post.score + post.author.id) %> <%= Object.keys(it.posts[0]) %>',
      { posts },
    )
    const keys = Object.keys(posts[0])
    expect(html).toBe(`${keys} by user121,by user242 ${keys}`)
    expect(sql.queries).toHaveLength(1)
    expect(inspect(posts)).toBe(before)
  })

  it('with class fields may have several getters read before a miss', async () => {
    class Typed extends models().Post {
      author
    }
    const source = '<%= it.posts.map((post) => post.byline) %> <%= it.posts[0].tags.length %>'
    const posts = await Typed.query().limit(2)
    const { length } = await posts[0].$relatedQuery('tags')
    expect(await render(source, { posts })).toBe(`by user1,by user2 ${length}`)
  })

  it('that no search can reach still load their relations', async () => {
    const presenter = new Presenter(await blogModels(sql.db).Post.query().first())
    expect(await render('<%= it.presenter.label %>', { presenter })).toBe('user1')
  })

  it.each([null, 0, false, '', undefined])(
    'a value of %j is falsy, and loads once',
    async (value) => {
      const { Post } = models()
      let calls = 0
      definePrelude(Post, 'value', () => (calls++, () => value))
      const source =
        '<% for (const post of it.posts) { %><%= post.value || post.value ? "y" : "n" %><% } %>'
      expect(await render(source, { posts: await Post.query() })).toBe('nnnnnn')
      expect(calls).toBe(1)
    },
  )
})
