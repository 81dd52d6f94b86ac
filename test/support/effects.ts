// Locals that show every effect of a template, and the comparison with plain Eta over them.
import { inspect } from 'node:util'
import { createViews } from 'eta-prelude'
import { expect } from 'vitest'
import { blogModels, createBlog } from './blog.js'
import { useDatabase } from './databases.js'
import { etaWith, skipIfEtaLacks } from './views.js'

function modelsOn(sql) {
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

export class Presenter {
  #post
  constructor(post) {
    this.#post = post
  }
  get label() {
    return this.#post.author.name
  }
}

/** The locals of a case, and `effects`, which shows all that a template can change. */
export function world(posts, Post) {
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

export const FIRST = '<%= it.others[0].comments.length %>'
const SECOND = '<%= it.others[1].firstTag.name %>'
const placements = (part) => [part + FIRST + SECOND, FIRST + part + SECOND, FIRST + SECOND + part]

async function bothWays(sql, source) {
  const { Post } = modelsOn(sql)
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

/** Opens the blog for the current file. `expectSame` tries a part before, between and after misses. */
export function useEffects() {
  const sql = useDatabase(createBlog)
  async function expectSame(part, context) {
    skipIfEtaLacks(context, part)
    for (const source of placements(part)) await bothWays(sql, source)
  }
  return { sql, models: () => modelsOn(sql), expectSame }
}
