import { EventEmitter } from 'node:events'
import { rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import Decimal from 'decimal.js'
import { Eta } from 'eta'
import { createViews, definePrelude, preload } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { cachedBlog, CARD, listOf, recordingStore } from '../support/caching.js'
import { etaWith, isOldEta, skipIfEtaLacks, writeFolder } from '../support/views.js'

describe('the key', () => {
  class Money {
    constructor(amount) {
      this.amount = amount
    }
  }
  const circle = (name) => ((self) => Object.assign(self, { self }))({ name })
  const distinct = () => [
    ...[1, '1', 1n, 0, -0, NaN, null, undefined, 'null', true, Symbol('a'), Symbol('b')],
    ...[
      [],
      {},
      [[]],
      ['a', 'b'],
      ['a","b'],
      { a: 1 },
      { a: 2 },
      { b: 1 },
      { a: { b: 1 } },
      { a: { b: 2 } },
    ],
    ...[
      '\ud800',
      '\ud801',
      [1, 2],
      [12],
      ['1,2'],
      new Date(1),
      new Date(2),
      /a/,
      /a/g,
      Buffer.from('a'),
      Buffer.from('b'),
    ],
    ...[new Map([[1, 2]]), new Map([[1, 3]]), new Set([1, 2]), new URL('http://127.0.0.1/a')],
    ...[new Money(1), new Money(2), { amount: 1 }, new Decimal(1), new Decimal(2)],
    ...[1, 2].map((a) => Object.assign(Object.create({ a }), { b: 1 })),
    ...[circle('a'), circle('b')],
  ]

  it.each(['record', 'locals'])('holds every value of the %s, by value', async (place) => {
    const blog = await cachedBlog({ '@post': '' })
    for (const expected of [
      [0, 1],
      [1, 0],
    ]) {
      for (const value of distinct()) {
        const posts = [Object.assign(new blog.Post(), place === 'record' && { value })]
        const own = place === 'locals' ? { value } : {}
        await blog.page(listOf('cache: true, locals: it.own'), { posts, own })
        expect(blog.served(), String(value?.constructor?.name)).toEqual([expected])
      }
    }
  })

  it('holds what toJSON hides, an assigned prelude, and a relation that the route loaded', async () => {
    const blog = await cachedBlog({ '@post': `<%= it.post.mark %> ${CARD}` })
    blog.Post.prototype.$formatJson = () => ({})
    definePrelude(blog.Post, 'mark', () => () => '-')
    const page = async (change) => {
      const post = await blog.Post.query().findById(1).withGraphFetched('author')
      return blog.page(listOf(), { posts: [Object.assign(post, change)] })
    }
    expect(await page()).toBe('- post1 by user1;')
    expect(await page({ title: 'new' })).toBe('- new by user1;')
    expect(await page({ mark: '+' })).toBe('+ post1 by user1;')
    await blog.patch('users', 1, { name: 'renamed' })
    expect(await page()).toBe('- post1 by renamed;')
  })

  it('is the same with a class field or a preloaded relation as without', async () => {
    const blog = await cachedBlog()
    const cold = await blog.page()
    const posts = await preload(await blog.Post.query(), 'tags')
    for (const post of posts) post.comments = undefined
    expect(await blog.page(listOf(), { posts })).toBe(cold)
    expect(blog.served()).toEqual([[6, 0]])
  })

  it('holds the class, the table, `as`, `ttl` and the layout', async () => {
    const blog = await cachedBlog({ '@post': '', '@box': '' })
    class Draft extends blog.Post {}
    const Archived = class Post extends blog.Post {
      static tableName = 'archive'
    }
    for (const [type, options] of [
      [blog.Post, 'cache: true'],
      [Draft, 'cache: true'],
      [Archived, 'cache: true'],
      [blog.Post, "cache: true, as: 'entry'"],
      [blog.Post, 'cache: { ttl: 5000 }'],
      [blog.Post, "cache: true, layout: '@box'"],
    ]) {
      await blog.page(listOf(options), { posts: [type.fromJson({ id: 1 })] })
      expect(blog.served()).toEqual([[0, 1]])
    }
  })

  it('counts a function by its name in `locals` and its code', async () => {
    const blog = await cachedBlog({ '@post': '<%= it.t(it.post.author.id) %>' })
    const source = listOf('cache: true, locals: { t: it.t, locale: it.locale }')
    const page = (locale, prefix) => blog.page(source, { locale, t: (n) => prefix + n })
    expect(await page('en', 'e')).toBe('e1e2e3e1e2e3')
    expect(await page('en', 'unused')).toBe('e1e2e3e1e2e3')
    expect(await page('de', 'd')).toBe('d1d2d3d1d2d3')
    const own = listOf('cache: true, locals: { t: (n) => n + it.step }')
    expect(await blog.page(own, { step: 1 })).toBe('234234')
  })

  it.each([
    ['it.posts.map((post) => ({ ...post, url: post.id }))', 'it.post'],
    ['it.posts.map((record) => ({ record }))', 'it.post.record'],
  ])('holds the records in %s, and their `by`', async (list, post) => {
    const blog = await cachedBlog({ '@post': `<%= ${post}.author.name %>;` })
    const source = `<%~ renderCollection('@post', ${list}, { cache: { by: ['author'] } }) %>`
    await blog.page(source)
    await blog.patch('users', 1, { name: 'renamed' })
    expect(await blog.page(source)).toBe('renamed;user2;user3;'.repeat(2))
    expect([blog.batches(), blog.served()]).toEqual([['Post.author 6'], [[4, 2]]])
  })

  class Secret {
    #value = 1
    id = 1
    get value() {
      return this.#value
    }
  }
  it.each([
    [new Secret(), 'an instance of Secret, whose state is private'],
    [new EventEmitter(), 'an instance of EventEmitter'],
    [new Intl.NumberFormat(), 'an instance of NumberFormat'],
    [Object.defineProperty({}, 'now', { get: Date.now }), 'an object with the getter "now"'],
  ])('refuses what has no value to go by: %#', async (value, what) => {
    const blog = await cachedBlog()
    const page = blog.page(listOf('cache: true, locals: { deep: { value: it.value } }'), { value })
    await expect(page).rejects.toThrow(
      `cannot make a cache key of locals.deep.value: it is ${what}`,
    )
  })

  it('refuses a record with private state, or with a function', async () => {
    const blog = await cachedBlog()
    class Guarded extends blog.Post {
      #viewer
      viewer = () => this.#viewer
    }
    await expect(blog.page(listOf(), { posts: [new Guarded()] })).rejects.toThrow(
      /of post: .* private/,
    )
    const posts = [Object.assign(new blog.Post(), { can: () => true })]
    await expect(blog.page(listOf(), { posts })).rejects.toThrow('post.can: it is a function')
  })
})

describe('the templates of an entry', () => {
  const files = {
    'page.eta': "<%~ renderCollection('./posts/card', it.rows, { cache: true, layout: '/box' }) %>",
    'box.eta': '[<%~ it.body %>]',
    'posts/card.eta':
      "<% layout('./frame') %><%~ renderCollection('./line', [it.card], { cache: true }) %>",
    'posts/frame.eta': '(<%~ it.body %>)',
    'posts/line.eta': "<%= it.line %><% if (it.line > 1) { %><%~ include('../mark') %><% } %>",
    'mark.eta': '!',
  }
  function site(cacheStore, folder = writeFolder(files)) {
    let report
    const views = createViews(new Eta({ views: folder }), {
      cacheStore,
      onReport: (r) => (report = r),
    })
    return {
      folder,
      page: async () => [await views.render('page', { rows: [1, 2] }), report.caches[0].hits],
    }
  }

  it.each([
    ['mark.eta', '[(1)][(2!+)]', 1],
    ['posts/line.eta', '[(1+)][(2!+)]', 0],
    ['posts/frame.eta', '[(1)+][(2!)+]', 0],
    ['posts/card.eta', '[(1+)][(2!+)]', 0],
    ['box.eta', '[(1)]+[(2!)]+', 0],
  ])('show an edit of %s at once', async (name, html, hits) => {
    const { folder, page } = site()
    await page()
    expect(await page()).toEqual(['[(1)][(2!)]', 2])
    writeFileSync(join(folder, name), `${files[name]}+`)
    expect(await page()).toEqual([html, hits])
  })

  it('include those of an inner hit', async () => {
    const { folder, page } = site()
    await page()
    writeFileSync(join(folder, 'box.eta'), '<%~ it.body %>')
    await page()
    rmSync(join(folder, 'mark.eta'))
    await expect(page()).rejects.toThrow(/mark\.eta/)
  })

  it('are named without the folder of the views', async () => {
    const store = recordingStore()
    const first = site(store)
    await first.page()
    expect(await site(store).page()).toEqual(['[(1)][(2!)]', 2])
    expect([...store.entries].join()).not.toContain(first.folder)
    for (const key of store.entries.keys()) expect(key).toMatch(/^[\da-f]{64}$/)
  })
})

describe('a cached partial', () => {
  const readers = [
    '<%= it.user ?? "guest" %>',
    '<% const { user = "guest" } = it %><%= user %>',
    '<%= "user" in it ? "member" : "guest" %>',
    '<%= Object.hasOwn(it, "user") ? "member" : "guest" %>',
    '<% try { %><%= it.user.name %><% } catch { %>guest<% } %>',
    '<%= it.who() %>',
    "<% layout('@name') %>",
    "<%~ renderCollection('@name', [1]) %>",
    "<%~ renderCollection('@name', [1], { cache: true }) %>",
    ...(isOldEta ? [] : ["<%~ include('@name') %>"]),
  ]
  function who() {
    return this.user ?? 'guest'
  }

  it.each(readers)(
    "never serves a guest's HTML to a caller that has the name: %s",
    async (source) => {
      const blog = await cachedBlog({ '@post': source, '@name': readers[0] })
      const page = (locals) =>
        blog.page(listOf('cache: true, locals: { who: it.who }'), { who, ...locals })
      await page()
      expect(await page({ other: 1 })).toBe('guest'.repeat(6))
      expect(blog.served()).toEqual([[6, 0]])
      await expect(page({ user: 'Ada' })).rejects.toThrow(
        /reads "user".* Pass the value in "locals"/,
      )
    },
  )

  it('does not get the names of the caller under useWith', async () => {
    const source = '<%= post.author.id %><%= typeof user %>'
    const blog = await cachedBlog({ '@post': source }, {}, { useWith: true })
    expect(await blog.page()).toMatch(/^1undefined2/)
    await expect(blog.page(listOf(), { user: 'Ada' })).rejects.toThrow('reads "user"')
  })

  it("does not get the caller's blocks", async (context) => {
    const source = "<%~ block('note', () => { %>none<% }) %>"
    skipIfEtaLacks(context, source)
    const views = createViews(etaWith({ '@post': source, '@frame': listOf() }))
    const page = (body) => views.renderString(`<% layout('@frame') %>${body}`, { posts: [1] })
    expect(await page('')).toBe('none')
    await expect(page("<% block('note', () => { %>mine<% }) %>")).rejects.toThrow(
      `reads "block('note')"`,
    )
  })

  it.each([
    ['<%= it.iteration.index %>', /reads "iteration"/],
    ['<%= it.show(it) %>', /hands all of `it` to a helper/],
    ['<% it.post.title = "new" %>', /changes its record/],
    ['<% it.post.views = 1 %><%= it.post.author.name %>', /changes its record/],
    ['<%= it.post.author.name %><% it.mark(it.post) %>', /changes its record/],
    ['<% it.seen.push(1) %>', /changes its locals/],
    ['<% it.seen.push(1) %><%= it.post.author.name %>', /changes its locals/],
    ['<%= it.post.author.name %><% it.own.count++ %>', /changes its locals/],
  ])('is refused for %s, and nothing is kept', async (source, message) => {
    const cacheStore = recordingStore()
    const blog = await cachedBlog({ '@post': source }, { cacheStore })
    const helpers = { seen: [], show: (data) => data.user, mark: (post) => (post.marked = true) }
    const page = listOf('cache: true, locals: { ...it.helpers, own: { count: 0 } }')
    await expect(blog.page(page, { helpers })).rejects.toThrow(message)
    expect(cacheStore.writes).toEqual([])
  })

  it.each([{}, { _loud: null }])('may call a getter that keeps its result: %o', async (start) => {
    const cacheStore = recordingStore()
    const source = '<%= it.post.loud %><%= it.post.author.id %>;'
    const blog = await cachedBlog({ '@post': source }, { cacheStore })
    class Loud extends blog.Post {
      get loud() {
        return (this._loud ??= this.title.toUpperCase())
      }
    }
    const page = async (own) => {
      const post = Object.assign(await Loud.query().findById(1), own)
      return blog.page(listOf(), { posts: [post] })
    }
    expect([await page(start), await page(start)]).toEqual(['POST11;', 'POST11;'])
    expect(cacheStore.writes).toHaveLength(1)
    expect(await page({ _loud: 'given' })).toBe('given1;')
  })

  it('may let an instance on its record fill a cache, but not change', async () => {
    class Day {
      names = {}
      number = 1
      name = null
      format() {
        return (this.name ??= this.names.long ??= `day ${this.number}`)
      }
    }
    async function page(source) {
      const blog = await cachedBlog({ '@post': source })
      const post = Object.assign(await blog.Post.query().first(), { day: new Day() })
      return blog.page(listOf(), { posts: [post] })
    }
    expect(await page('<%= it.post.day.format() %><%= it.post.author.id %>')).toBe('day 11')
    await expect(page('<% it.post.day.number++ %>')).rejects.toThrow('changes its record')
  })

  it('is not shared by calls that give one name to different functions', async () => {
    const blog = await cachedBlog({ '@post': '<%= it.show(it.post) %>' })
    const page = ['(post) => post.id', '() => "-"', 'it.plus', 'it.star']
      .map((show) => listOf(`cache: true, locals: { show: ${show} }`))
      .join('')
    const render = () => blog.page(page, { plus: () => '+', star: () => '*' })
    const expected = '123456------++++++******'
    expect([await render(), await render()]).toEqual([expected, expected])
  })

  it('may be given an instance that has no state', async () => {
    class Zone {
      get name() {
        return 'local'
      }
    }
    const blog = await cachedBlog({ '@post': '<%= it.zone.name %>;' })
    const page = listOf('cache: true, locals: { zone: it.zone }')
    expect(await blog.page(page, { zone: new Zone() })).toBe('local;'.repeat(6))
    await expect(blog.page(page, { zone: [1].values() })).rejects.toThrow('state is private')
  })

  it('may assign to its own `it`', async () => {
    const blog = await cachedBlog({ '@post': '<% it.user = it.post.author.id %><%= it.user %>' })
    expect(await blog.page(listOf(), { user: 'Ada' })).toBe('123123')
  })

  it('is shown but not kept if other code changes its record meanwhile', async () => {
    const cacheStore = recordingStore()
    const blog = await cachedBlog(
      { '@post': '<%= it.post.late %><%= it.post.title %>;' },
      { cacheStore },
    )
    definePrelude(blog.Post, 'late', (posts) => {
      posts[1].title = 'changed'
      return () => ''
    })
    expect(await blog.page()).toMatch(/^post1;changed;post3;/)
    expect(cacheStore.writes[0]).toHaveLength(5)
  })
})
