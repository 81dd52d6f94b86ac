import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import KeyvRedis from '@keyv/redis'
import { createViews } from 'eta-prelude'
import Keyv from 'keyv'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { cachedBlog, catchWarnings, listOf, recordingStore } from '../support/caching.js'
import { etaWith } from '../support/views.js'

const fail = () => {
  throw new Error('down')
}
const never = () => new Promise(() => {})

it.each([
  ['throws', fail, /could not be read \(down\)/],
  ['rejects', async () => fail(), /could not be read \(down\)/],
  ['never answers', never, /no answer in 500 ms/],
  ['gives no list', async () => 'OK', /one value for each key/],
  ['gives too few values', async (_, values) => values.slice(1), /one value for each key/],
  ['gives other text', async (keys) => keys.map(() => '<b>'), /gave junk/],
  ['gives objects', async (keys) => keys.map(() => ({ html: '<b>' })), /gave junk/],
  [
    'cuts values short',
    async (_, values) => values.map((value) => value.slice(0, -3)),
    /gave junk/,
  ],
  ['mixes its values up', async (_, values) => values.reverse(), /gave junk/],
])('takes a store that %s for a miss, with one warning', async (_, getMany, warning) => {
  const warnings = catchWarnings()
  const cacheStore = recordingStore()
  const blog = await cachedBlog(undefined, { cacheStore })
  const cold = await blog.page()
  cacheStore.getMany = (keys) =>
    getMany(
      keys,
      keys.map((key) => cacheStore.entries.get(key)),
    )
  for (let visit = 0; visit < 2; visit++) {
    expect(await blog.page()).toBe(cold)
    expect([blog.batches(), blog.served()]).toEqual([['Post.author 6'], [[0, 6]]])
  }
  expect(warnings).toEqual([expect.stringMatching(warning)])
})

it('asks a broken store only once in a render', async () => {
  catchWarnings()
  const cacheStore = { getMany: vi.fn(async () => fail()), setMany() {} }
  const blog = await cachedBlog(undefined, { cacheStore })
  await blog.page(listOf() + listOf('cache: { ttl: 5 }'))
  expect(cacheStore.getMany).toHaveBeenCalledOnce()
})

it('takes an entry of another format version for a miss', async () => {
  const warnings = catchWarnings()
  const cacheStore = recordingStore()
  const blog = await cachedBlog(undefined, { cacheStore })
  const cold = await blog.page()
  const [[key, value]] = cacheStore.entries
  cacheStore.entries.set(key, value.replace(/^1 /, '2 '))
  expect(await blog.page()).toBe(cold)
  expect([blog.served(), warnings]).toEqual([[[5, 1]], []])
})

it.each([
  ['throws', fail, 1],
  ['rejects', async () => fail(), 1],
  ['answers false', async () => [false], 1],
  ['never ends', never, 0],
])('gives the page though the write %s', async (_, setMany, count) => {
  const warnings = catchWarnings()
  const blog = await cachedBlog(undefined, { cacheStore: { ...recordingStore(), setMany } })
  expect(await blog.page()).toMatch(/^post1 by user1;/)
  await vi.waitFor(() => expect(warnings).toHaveLength(count))
})

it('bounds the default store, where the entries used longest ago make room', async () => {
  let report
  const eta = etaWith({ '@post': '<%~ "x".repeat(1e6) %>' })
  const views = createViews(eta, { onReport: (latest) => (report = latest) })
  const hitsOf = async (id) => (
    await views.renderString(listOf(), { posts: [id] }),
    report.caches[0].hits
  )
  for (let id = 0; id < 40; id++) await hitsOf(id)
  expect([await hitsOf(39), await hitsOf(10), await hitsOf(0)]).toEqual([1, 1, 0])
})

it('works with a Keyv in memory', async () => {
  const blog = await cachedBlog(undefined, { cacheStore: new Keyv() })
  const cold = await blog.page()
  expect(await blog.page()).toBe(cold)
  expect(blog.queries).toEqual([])
})

const { REDIS_URL } = process.env

describe.runIf(REDIS_URL)('Keyv over Redis (needs REDIS_URL)', () => {
  /** Opens stores in a namespace of this test's own, which is emptied at its end. */
  function namespace() {
    const options = { namespace: `prelude-test-${randomUUID()}` }
    const open = (url = REDIS_URL) => {
      const redis = new KeyvRedis(url)
      onTestFinished(() => redis.disconnect(true))
      const store = new Keyv(redis, options)
      return Object.assign(store, { setMany: vi.fn(store.setMany) })
    }
    const own = open()
    onTestFinished(() => own.clear())
    return open
  }
  const written = (store) => store.setMany.mock.results.at(-1).value

  it('shares entries between two sets of views, and lets them expire', async () => {
    const open = namespace()
    const cacheStore = open()
    const first = await cachedBlog(undefined, { cacheStore })
    const second = await cachedBlog(undefined, { cacheStore: open() })
    const cold = await first.page()
    await written(cacheStore)
    await vi.waitFor(async () => {
      expect(await second.page()).toBe(cold)
      expect([second.queries, second.served()]).toEqual([[], [[6, 0]]])
    })
    const client = await cacheStore.store.getClient()
    const keys = await client.keys(`${cacheStore.namespace}*`)
    expect(keys).toHaveLength(6)
    expect(await client.pTTL(keys[0])).toSatisfy((ttl) => ttl > 0 && ttl <= 60_000)
  })

  it('gives the page while Redis does not answer, and hits again after', async () => {
    const warnings = catchWarnings()
    const open = namespace()
    const url = new URL(REDIS_URL)
    const { hostname, port } = url
    const sockets = []
    const proxy = createServer((client) => {
      const server = connect(Number(port || 6379), hostname)
      for (const socket of [client, server]) sockets.push(socket.on('error', () => {}))
      client.pipe(server).pipe(client)
    })
    await once(proxy.listen(0, '127.0.0.1'), 'listening')
    onTestFinished(() => {
      for (const socket of sockets) socket.destroy()
      proxy.close()
    })
    url.host = `127.0.0.1:${proxy.address().port}`
    const cacheStore = open(url.href)
    await cacheStore.get('connect')
    const blog = await cachedBlog(undefined, { cacheStore })
    const cold = await blog.page()
    await written(cacheStore)

    for (const socket of sockets) socket.pause()
    expect(await blog.page()).toBe(cold)
    expect(blog.served()).toEqual([[0, 6]])
    expect(warnings).toEqual([expect.stringContaining('no answer in 500 ms')])

    for (const socket of sockets) socket.resume()
    await written(cacheStore)
    expect(await blog.page()).toBe(cold)
    expect(blog.served()).toEqual([[6, 0]])
  })
})
