import { tracingChannel } from 'node:diagnostics_channel'
import { setImmediate } from 'node:timers/promises'
import { setFlagsFromString } from 'node:v8'
import { runInNewContext } from 'node:vm'
import { Eta } from 'eta'
import {
  createRegistry,
  createViews,
  definePrelude,
  definePreludeMethod,
  preload,
} from 'eta-prelude'
import express from 'express'
import supertest from 'supertest'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { blogModels, createBlog, range } from '../support/blog.js'
import { onEachDatabase, tablesOf, useDatabase } from '../support/databases.js'
import { listen } from '../support/serve.js'
import { failureOf, writeFolder } from '../support/views.js'

/** Renders one page again and again. `last` has the latest report. */
function pageOf(source, base = {}) {
  const last = {}
  const onReport = (report) => Object.assign(last, { report, rows: report.batches.map(rowOf) })
  const views = createViews(new Eta(), { lookahead: true, onReport, ...base })
  return { last, views, render: (locals, options) => views.renderString(source, locals, options) }
}

const rowOf = ({ name, records, guess }) => [name, records, guess ?? 'asked'].join(' ')

/**
 * Records whose preludes `a`, `b` and `c` each give a record with the id `<key><name>`. A call
 * first awaits `hooks[name]`, by default one turn of the event loop.
 */
function nodes(options) {
  class Node {
    constructor(id) {
      this.id = this.key = id
    }
  }
  const calls = []
  const hooks = {}
  for (const name of ['a', 'b', 'c']) {
    const load = async (records, batch) => {
      calls.push(`${records[0].id}.${name}`)
      await (hooks[name] ?? (() => setImmediate()))(records, batch)
      return (record) => new Node(`${record.key}${name}`)
    }
    definePrelude(Node, name, load, options)
  }
  return { Node, calls, hooks, list: (size = 2) => range(size).map((id) => new Node(id)) }
}

const never = () => new Promise(() => {})
const A_THEN_B = '<%= it.list[0].a.id %><% if (it.both) { %> <%= it.list[0].b.id %><% } %>'

/** A page that has read `a` and `b` once. */
async function warm(source = A_THEN_B, extra = {}) {
  const world = nodes()
  const page = pageOf(source)
  await page.render({ list: world.list(), both: true, ...extra })
  world.calls.length = 0
  return { ...world, ...page }
}

describe('a warm page', () => {
  const source = `<% for (const node of it.list) { %><%= [node.a.a.id, node.a.b.id, node.b.c.id, node.c.id] %>;<% } %>`

  it('waits one round trip, and runs once more, for each level', async () => {
    const { list, calls, hooks } = nodes()
    const { render, last } = pageOf(source)
    /** Answers all the calls that are under way at once, and lists them. */
    async function trips() {
      const waiting = []
      hooks.a = hooks.b = hooks.c = () => new Promise((resolve) => waiting.push(resolve))
      let html
      const rounds = []
      void render({ list: list() }).then((page) => (html = page))
      for (;;) {
        for (let turn = 0; turn < 5; turn++) await setImmediate()
        if (html) return { html, rounds, runs: last.report.runs }
        rounds.push(calls.splice(0).join(' '))
        for (const answer of waiting.splice(0)) void setImmediate().then(answer)
      }
    }
    const html = '1aa,1ab,1bc,1c;2aa,2ab,2bc,2c;'
    const cold = ['1.a', '1a.a', '1a.b', '1.b', '1b.c', '1.c']
    expect(await trips()).toEqual({ html, rounds: cold, runs: 7 })
    expect(await trips()).toEqual({ html, rounds: ['1.a 1.b 1.c', '1a.a 1a.b 1b.c'], runs: 3 })
  })

  it('starts a level when its own parents arrive, whatever the others do', async () => {
    const { render, list, calls, hooks } = await warm(source)
    let answer
    hooks.a = () => new Promise((resolve) => (answer = resolve))
    const page = render({ list: list() })
    await vi.waitFor(() => expect(calls).toEqual(['1.a', '1.b', '1.c', '1b.c']))
    delete hooks.a
    answer()
    expect(await page).toBe('1aa,1ab,1bc,1c;2aa,2ab,2bc,2c;')
  })

  it('guesses under values that the records hold, or that were preloaded', async () => {
    const { Node, list } = nodes()
    const { render, last } = pageOf('<%= it.list[0].own.b.id %> <%= it.list[0].a.c.id %>')
    for (const kind of ['asked', 'read']) {
      const records = list().map((node) => Object.assign(node, { own: new Node('x') }))
      expect(await render({ list: await preload(records, 'a') })).toBe('xb 1ac')
      expect(last.rows).toEqual([`b 2 ${kind}`, `c 2 ${kind}`])
    }
  })

  it('guesses for the list, when a local is sometimes one of its records', async () => {
    const { Node, list } = nodes()
    const { render, last } = pageOf('<%= it.me.a.id %> <%= it.list[1].a.id %>')
    await render({ me: new Node(9), list: list() })
    const records = list()
    expect(await render({ me: records[0], list: records })).toBe('1a 2a')
    expect(last.rows).toEqual(['a 2 read'])
  })

  it("serves a template's preload(), and keeps to batchSize", async () => {
    const { list, calls } = nodes({ batchSize: 2 })
    const { render, last } = pageOf("<% preload(it.list, ['a', 'b']) %><%= it.list[2].b.id %>")
    await render({ list: list(3) })
    calls.length = 0
    expect(await render({ list: list(3) })).toBe('3b')
    expect(last.rows).toEqual(['a 3 read', 'b 3 read'])
    expect(calls).toEqual(['1.a', '1.b', '3.a', '3.b'])
  })

  it('lets a getter see past the class fields of what a guess brought', async () => {
    class Item {
      next = undefined
      get far() {
        return this.next.next?.name
      }
    }
    const item = () => Object.assign(new Item(), { name: 'item' })
    definePrelude(Item, 'first', () => () => 1)
    definePrelude(Item, 'next', () => item)
    const { render, last } = pageOf('<%= it.item.first %> <%= it.item.far %>')
    await render({ item: item() })
    expect(await render({ item: item() })).toBe('1 item')
    expect(last.rows).toEqual(['first 1 read', 'next 1 read', 'next 1 read'])
  })
})

describe('the option', () => {
  it('is off by default, and the innermost level wins', async () => {
    const { list } = nodes()
    const { render, last } = pageOf(A_THEN_B, { lookahead: undefined })
    const guessOf = async (options) => (await render({ list: list() }, options), last.rows[0])
    expect([await guessOf(), await guessOf()]).toEqual(['a 2 asked', 'a 2 asked'])
    expect(await guessOf({ lookahead: true })).toBe('a 2 asked')
    expect(await guessOf({ lookahead: true })).toBe('a 2 read')

    const on = await warm()
    await on.render({ list: on.list() }, { lookahead: false })
    expect(on.last.rows).toEqual(['a 2 asked'])
  })

  it('is checked, and accepted where there is no page', async () => {
    expect(() => createViews(new Eta(), { lookahead: 1 })).toThrow('must be true or false')
    const [node] = await preload(nodes().list(), 'a', { lookahead: true })
    expect((await createRegistry({ lookahead: true }).load(node, 'b')).id).toBe('1b')
  })

  it('works from a middleware, and shows in the panel and Server-Timing', async () => {
    const { list } = nodes()
    const folder = writeFolder({ 'page.eta': `${A_THEN_B}<%~ preludePanel() %>` })
    const views = createViews(new Eta({ views: folder }), { debug: true })
    const app = express().engine('eta', views.engine).set('views', folder)
    app.use(views.middleware(() => ({ lookahead: true })))
    app.get('/', (req, res) => res.render('page.eta', { list: list(), both: req.query.both }))
    const agent = supertest(await listen(app))
    expect((await agent.get('/?both=1')).text).not.toMatch(/guess/i)
    const { text, headers } = await agent.get('/')
    expect(text).toContain('1 of 2 guesses read')
    expect(text).toMatch(/Node\.a[^]*<td>read<\/td>[^]*Node\.b[^]*<td>unread<\/td>/)
    expect(headers['server-timing']).toMatch(/a \(2\), guess read.*b \(2\), guess unread/)
  })
})

describe('the memory', () => {
  it('belongs to one page of one set of views, and to the name of a local', async () => {
    const { views, render, list, last } = await warm()
    await views.renderString(`${A_THEN_B} `, { list: list() })
    expect(last.rows).toEqual(['a 2 asked'])
    await render({ list: list(), other: list(5) })
    expect(last.rows).toEqual(['a 2 read', 'b 2 unread'])
    const other = pageOf(A_THEN_B)
    await other.render({ list: list() })
    expect(other.last.rows).toEqual(['a 2 asked'])
  })

  it('keeps no arguments, but guesses under a method and one that has none', async () => {
    const { Node, list } = nodes()
    definePreludeMethod(
      Node,
      'pick',
      (_, { args }) =>
        () =>
          new Node(args[0] ?? 'none'),
    )
    const { render, last } = pageOf(
      '<%= it.list[0].pick(it.arg).a.id %> <%= it.more[0].pick().id %>',
    )
    await render({ list: list(), more: list(3), arg: 'x' })
    expect(await render({ list: list(), more: list(3), arg: 'y' })).toBe('ya none')
    expect(last.rows).toEqual(['pick 3 read', 'pick 2 asked', 'a 2 read'])
  })

  it('keeps no records or values', async () => {
    setFlagsFromString('--expose-gc')
    const gc = runInNewContext('gc')
    const { render, list } = await warm('<%= it.see(it.list[0], it.list[0].a) %>', { see() {} })
    const seen = []
    const see = (...objects) => seen.push(...objects.map((object) => new WeakRef(object)))
    await render({ list: list(), see })
    await setImmediate()
    gc()
    expect(seen.map((ref) => ref.deref())).toEqual([undefined, undefined])
  })

  it('forgets a path that five renders have not read', async () => {
    const { render, list, last } = await warm()
    const counts = []
    for (let i = 0; i < 7; i++) counts.push((await render({ list: list() }), last.rows.length))
    expect(counts).toEqual([2, 2, 2, 2, 2, 1, 1])
  })

  it('holds 500 pages, and 100 steps of each', async () => {
    const { views, render, list, last } = await warm()
    for (const n of range(500)) await views.renderString(String(n))
    await render({ list: list() })
    expect(last.rows).toEqual(['a 2 asked'])

    const deep = pageOf('<% let node = it.list[0]; for (let i = 0; i < 150; i++) node = node.a %>')
    for (let i = 0; i < 2; i++) await deep.render({ list: list() })
    expect(deep.last.rows).toEqual([...Array(99).fill('a 2 read'), ...Array(51).fill('a 2 asked')])
  })

  it('does not guess what was read through a slice, unless that was the whole list', async () => {
    const { list } = nodes()
    const { render, last } = pageOf(
      '<% eachWithPrelude(it.list.slice(0, 2), (node) => { %><%= node.a.b.id %><% }) %>',
    )
    const rowsFor = async (size) => {
      expect(await render({ list: list(size) })).toBe('1ab2ab')
      return last.rows.join()
    }
    for (const size of [9, 9, 2]) expect(await rowsFor(size)).toBe('a 2 asked,b 2 asked')
    expect(await rowsFor(2)).toBe('a 2 read,b 2 read')
    expect(await rowsFor(9)).toBe('a 9 dropped,a 2 asked,b 2 asked')
    expect(await rowsFor(9)).toBe('a 2 asked,b 2 asked')
  })

  it('rests a guess that is dropped every time', async () => {
    const { render, list, last } = await warm(
      '<%= it.list[0].a.id %><% it.list[0].key = 7 %><%= it.list[0].b.id %>',
    )
    const tried = []
    for (const n of range(60)) {
      await render({ list: list() })
      if (last.rows.includes('b 2 dropped')) tried.push(n)
    }
    expect(tried).toEqual([1, 2, 3, 50])
  })
})

describe('a guess', () => {
  it('that failed is dropped, and the read loads as usual', async () => {
    const { render, list, hooks, last } = await warm()
    hooks.b = vi.fn().mockRejectedValueOnce(new Error('Once'))
    expect(await render({ list: list(), both: true })).toBe('1a 1b')
    expect(last.rows).toEqual(['a 2 read', 'b 2 dropped', 'b 2 asked'])
    expect(last.report.batches[1].error.message).toBe('Once')

    hooks.a = vi.fn().mockImplementationOnce(() => setImmediate().then(() => Promise.reject(1)))
    hooks.b = () => Promise.reject(new Error('Always'))
    expect(await render({ list: list() })).toBe('1a')
    expect(last.rows).toEqual(['a 2 dropped', 'b 2 unread', 'a 2 asked'])
    const error = await failureOf(render({ list: list(), both: true }))
    expect(error.message).toBe('Node.b failed in (string): Always')
    expect(error.stack).toContain('Always\n  at (string):1\n')
  })

  it.each([
    ['by the template', 'node.key = 7', '7'],
    ['by a helper', 'it.change(node)', '7'],
    ['deep inside', 'node.key.push(7)', '1,7'],
  ])('is dropped for a record that was written to %s', async (_, write, key) => {
    const source = `<% const node = it.list[0]; node.a; if (it.change) ${write} %><%= node.b.id %>`
    const { render, list, last } = await warm(source)
    const records = list().map((node) => Object.assign(node, { key: [node.id] }))
    expect(await render({ list: records, change: (node) => (node.key = 7) })).toBe(`${key}b`)
    expect(last.rows).toEqual(['a 2 read', 'b 2 dropped', 'b 2 asked'])
  })

  it('is dropped if it may have seen a write that was undone', async () => {
    const { Node, list, hooks } = nodes()
    let answer
    definePreludeMethod(Node, 'wait', async () => (answer?.(), await setImmediate(), () => ''))
    const { render } = pageOf(
      '<% const node = it.list[0]; node.a; node.key = 7; node.wait(1); node.key = 1 %><%= node.b.id %>',
    )
    await render({ list: list() })
    hooks.b = vi.fn().mockImplementationOnce(() => new Promise((resolve) => (answer = resolve)))
    expect(await render({ list: list() })).toBe('1b')
  })

  it('is dropped when the template changes the context, not when a batch function does', async () => {
    const { Node, list, hooks } = nodes()
    definePrelude(
      Node,
      'label',
      (_, { context }) =>
        () =>
          context.user.locale,
    )
    hooks.a = (_, { context }) => context.count++
    const { render, last } = pageOf(
      '<% it.list[0].a; it.user.locale = it.locale %><%= it.list[0].label %>',
    )
    for (const [locale, row] of [
      ['en', 'asked'],
      ['en', 'read'],
      ['fr', 'dropped'],
    ]) {
      const user = { locale: 'en' }
      const context = { user, count: 0 }
      expect(await render({ list: list(), user, locale }, { context })).toBe(locale)
      expect(last.rows[1]).toBe(`label 2 ${row}`)
    }
  })

  it('is not made for a class with private fields, whose writes cannot be seen', async () => {
    const { Node } = nodes()
    class Secret extends Node {
      #locale = 'en'
      locale = (next) => (this.#locale = next ?? this.#locale)
    }
    definePrelude(Secret, 'label', () => (record) => record.locale())
    const { render } = pageOf("<% it.node.a; it.node.locale('fr') %><%= it.node.label %>")
    for (let i = 0; i < 2; i++) expect(await render({ node: new Secret(1) })).toBe('fr')
  })

  it('leaves batch.load() to the real batch, whose loads it serves', async () => {
    const { Node, list, hooks } = nodes()
    definePrelude(Node, 'first', async (_, batch) => {
      const values = await batch.load('b')
      return (_, index) => values[index]
    })
    const { render, last } = pageOf(
      '<%= it.list[0].a.id %> <%= it.list[0].first === it.list[0].b %>',
    )
    await render({ list: list() })
    expect(await render({ list: list() })).toBe('1a true')
    expect(last.rows).toEqual(['a 2 read', 'b 2 read', 'first 2 asked'])

    hooks.a = (_, batch) => batch.load('c').catch(() => {})
    expect(await render({ list: list() })).toBe('1a true')
    expect(last.rows).toEqual([
      'a 2 dropped',
      'b 2 read',
      'a 2 asked',
      'c 2 asked',
      'first 2 asked',
    ])
  })

  it.each([{ maxBatches: 1 }, { maxRecords: 3 }])(
    'counts toward %o once it is read',
    async (limit) => {
      const source = '<%= it.list[0].a.id %><% try { it.both && it.list[0].b } catch {} %>'
      const { render, list, last, calls } = await warm(source)
      const { message } = await failureOf(
        render({ list: list(), both: true }, { ...limit, lookahead: false }),
      )
      expect(await render({ list: list() }, limit)).toBe('1a')
      expect(last.rows).toEqual(['a 2 read', 'b 2 unread'])
      calls.length = 0
      const error = await failureOf(render({ list: list(), both: true }, limit))
      expect(error).toMatchObject({ name: 'LimitError', message })
    },
  )

  it('that has arrived ends the render when its read goes past maxRecords', async () => {
    const { Node, list } = nodes()
    definePreludeMethod(Node, 'pick', () => setImmediate().then(() => () => new Node('picked')))
    const { render, last } = pageOf('<% it.list[0].pick(1); try { it.list[0].a } catch {} %>')
    await render({ list: list() })
    const error = await failureOf(render({ list: list() }, { maxRecords: 3 }))
    expect(error.message).toMatch(/^Node\.a went past maxRecords/)
    expect(last.rows).toEqual(['a 2 read', 'pick 2 asked'])
  })

  it('is not made for what a helper returns, and hides no N+1', async () => {
    const { list } = nodes()
    const { render, last } = pageOf('<% for (const n of [1, 2, 3, 4, 5]) it.one().a %>')
    for (let i = 0; i < 2; i++) {
      const error = await failureOf(render({ one: () => list(1)[0] }, { onNPlusOne: 'throw' }))
      expect(error.name).toBe('NPlusOneError')
      expect(last.rows).toEqual(Array(5).fill('a 1 asked'))
    }
  })

  it('is not made, kept or followed beyond 20,000 records', async () => {
    const { render, list, last, hooks } = await warm('<%= it.list[0].a.c.id + it.list[0].b.id %>')
    hooks.a = hooks.b = () => {}
    expect(await render({ list: list(10_001) })).toBe('1ac1b')
    expect(last.rows).toEqual(['a 10001 read', 'b 10001 dropped', 'c 10001 asked', 'b 10001 asked'])
    await render({ list: list(20_001) })
    expect(last.rows).toEqual(['a 20001 asked', 'c 20001 asked', 'b 20001 asked'])
  })

  it('that is unread is not awaited, holds no timer, and is aborted at the end', async () => {
    const { render, list, hooks, last, calls } = await warm(
      `${A_THEN_B}<% it.both && it.list[0].b.c %>`,
    )
    let signal, answer
    hooks.b = (_, batch) => new Promise((resolve) => ([signal, answer] = [batch.signal, resolve]))
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] })
    onTestFinished(() => vi.useRealTimers())
    let handed
    const onReport = (report) => (handed = [report, structuredClone(report)])
    expect(await render({ list: list() }, { onReport })).toBe('1a')
    expect([vi.getTimerCount(), signal.aborted]).toEqual([0, true])

    answer(Promise.reject(new Error('Late')))
    await setImmediate()
    expect(handed[0]).toEqual(handed[1])
    expect(handed[0].batches.map(rowOf)).toEqual(['a 2 read', 'b 2 unread'])
    expect([calls, last.rows.length]).toEqual([['1.a', '1.b'], 3])
  })

  it('that is read is under the timeout', async () => {
    const { render, list, hooks } = await warm()
    hooks.b = never
    const error = await failureOf(render({ list: list(), both: true }, { timeout: 200 }))
    expect(error.message).toMatch(/^Node\.b went past timeout/)
  })

  it("ends with the render's signal, and does not start after it", async () => {
    const { render, list, hooks, calls } = await warm()
    const controller = new AbortController()
    const signals = []
    hooks.a = hooks.b = (_, { signal }) => (signals.push(signal), never())
    const failure = failureOf(render({ list: list() }, { signal: controller.signal }))
    await setImmediate()
    controller.abort('gone')
    expect(await failure).toBe('gone')
    expect(signals.map(({ reason }) => reason)).toEqual(['gone', 'gone'])
    expect(await failureOf(render({ list: list() }, { signal: controller.signal }))).toBe('gone')
    expect(calls).toEqual(['1.a', '1.b'])
  })

  it('has its place in the report and the trace', async () => {
    const { render, list, last } = await warm(
      '<%= it.list[0].a.b.id %><% it.both && it.list[0].c %>',
    )
    const traced = []
    const handlers = { start: ({ id, guess }) => traced.push([id, guess]) }
    tracingChannel('eta-prelude:batch').subscribe(handlers)
    onTestFinished(() => tracingChannel('eta-prelude:batch').unsubscribe(handlers))
    await render({ list: list() })
    expect(last.report.batches).toMatchObject([
      { id: 1, parent: undefined, name: 'a', guess: 'read', template: '(string)' },
      { id: 2, parent: undefined, name: 'c', guess: 'unread', template: undefined },
      { id: 3, parent: 1, name: 'b', guess: 'read', template: '(string)' },
    ])
    expect(traced).toEqual(range(3).map((id) => [id, true]))
  })
})

onEachDatabase((kind) => {
  const database = useDatabase(async (db) => void (await createBlog(db)), kind)
  const source =
    '<%= it.posts[0].author.name %>:<% if (it.more) { %><%= it.posts[0].comments.map((c) => c.id + c.author.name) %><% } %>'
  const full = 'user1:1user2,2user3,3user1'

  async function blog() {
    const models = blogModels(database.db)
    const page = pageOf(source)
    const load = (query = models.Post.query()) => query.orderBy('id')
    expect(await page.render({ posts: await load(), more: true })).toBe(full)
    return { ...models, ...page, load }
  }

  it('a warm page takes the same queries', async () => {
    const { render, load, last } = await blog()
    const cold = database.queries.splice(0)
    expect(await render({ posts: await load(), more: true })).toBe(full)
    expect(database.queries.toSorted()).toEqual(cold.toSorted())
    expect(tablesOf(database.queries).toSorted()).toEqual(['comments', 'posts', 'users', 'users'])
    expect(last.rows).toEqual(['author 6 read', 'comments 6 read', 'author 18 read'])
  })

  it("a guess runs under this render's db, context and scope", async () => {
    const { render, load, last } = await blog()
    const { Post, Comment } = blogModels()
    const scope = (query, { hidden }) => {
      if (query.modelClass() === Comment) query.whereNot('comments.id', hidden)
    }
    const options = { db: database.db, context: { hidden: 2 }, scope }
    const posts = await load(Post.query(database.db))
    expect(await render({ posts, more: true }, options)).toBe('user1:1user2,3user1')
    expect(last.rows).toEqual(['author 6 read', 'comments 6 read', 'author 17 read'])
  })

  it('a guess lifts no strict', async () => {
    const { render, load, last, Post } = await blog()
    definePrelude(Post, 'slow', async () => {
      await vi.waitFor(() => expect(tablesOf(database.queries).at(-1)).toBe('users'))
      return () => ''
    })
    const posts = await load()
    Object.defineProperty(posts[0], 'author', { get: () => ({ name: posts[0].slow }) })
    const error = await failureOf(render({ posts, more: true }, { strict: true }))
    expect(error.message).toMatch(/Post\.comments.*strict/)
    expect(last.rows).toContain('comments 6 unread')
  })

  it('there are no guesses in a transaction', async () => {
    const { render, load, last, Post } = await blog()
    const asked = ['author 6 asked', 'comments 6 asked', 'author 18 asked']
    const outside = await load()
    await database.db.transaction(async (trx) => {
      expect(await render({ posts: await load(Post.query(trx)), more: true }, { db: trx })).toBe(
        full,
      )
      expect(last.rows).toEqual(asked)
      expect(await render({ posts: await load(Post.bindKnex(trx).query()), more: true })).toBe(full)
      expect(last.rows).toEqual(asked)
      for (const post of outside) post.author = { name: 'own' }
      expect(await render({ posts: outside }, { context: { trx } })).toBe('own:')
      expect(last.rows).toEqual([])
    })
  })

  it('a guess gives up before it queries a model that is bound to a transaction', async () => {
    const { render, load, last, Comment } = await blog()
    const posts = await load()
    for (const post of posts) post.author = { name: 'own' }
    await database.db.transaction(async (trx) => {
      Comment.knex(trx)
      database.queries.length = 0
      expect(await render({ posts })).toBe('own:')
      await setImmediate()
      expect([last.rows, database.queries]).toEqual([['comments 6 unread'], []])
    })
  })
})
