import { execFile } from 'node:child_process'
import { once } from 'node:events'
import { promisify } from 'node:util'
import { definePrelude, LimitError, preload, related } from 'eta-prelude'
import { expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { failureOf, render } from '../support/views.js'

const sql = useDatabase(createBlog)
const WALK = '<% let post = it.post; try { for (;;) post = post.author.posts[0] } catch {} %>'

it.each([
  [
    'maxBatches',
    {},
    /^Post\.author went past maxBatches \(1000\) in \(string\)\..*raise maxBatches/,
  ],
  ['maxBatches', { maxBatches: 3 }, /^User\.posts went past maxBatches \(3\)/],
  ['maxRecords', { maxRecords: 8 }, /^User\.posts went past maxRecords \(8\)/],
  ['timeout', { timeout: 20, maxBatches: Infinity }, /went past timeout \(20\)/],
])('ends an endless walk by %s, with %j', async (option, options, message) => {
  const post = await blogModels(sql.db).Post.query().first()
  const error = await failureOf(render(WALK, { post }, options))
  expect(error).toBeInstanceOf(LimitError)
  expect(error).toMatchObject({ option, message: expect.stringMatching(message) })
})

it('gives up on a batch that hangs, and tells it so', async () => {
  class Item {}
  let signal
  definePrelude(Item, 'slow', (_, batch) => ((signal = batch.signal), new Promise(() => {})))
  await expect(
    render('<%= it.item.slow %>', { item: new Item() }, { timeout: 10 }),
  ).rejects.toThrow('Item.slow went past timeout (10)')
  expect(signal.aborted).toBe(true)
})

it('stops at a signal, which reaches the batch function', async () => {
  const { Post } = blogModels(sql.db)
  const controller = new AbortController()
  const reason = new Error('enough')
  let seen
  definePrelude(Post, 'slow', async (_, { signal }) => {
    setImmediate(() => controller.abort(reason))
    await once(signal, 'abort')
    seen = signal.reason
    throw new Error('too late to matter')
  })
  const post = await Post.query().first()
  const options = { signal: controller.signal }
  expect(
    await failureOf(
      render('<% try { it.post.slow } catch {} %><%= it.post.author %>', { post }, options),
    ),
  ).toBe(reason)
  expect(await failureOf(render('<%= it.post.author %>', { post }, options))).toBe(reason)
  expect(await failureOf(preload(post, 'author', options))).toBe(reason)
  expect(seen).toBe(reason)
  expect(sql.queries).toHaveLength(1)
})

it('strict allows preludes, and relations that were loaded on purpose', async () => {
  const { Post } = blogModels(sql.db)
  definePrelude(Post, 'writer', related('author'))
  const locals = { post: await Post.query().withGraphFetched('tags').first() }
  const source =
    '<% preload(it.post, "comments") %><%= [it.post.writer.id, it.post.tags.length, it.post.comments.length] %>'
  expect(await render(source, locals, { strict: true })).toBe('1,1,3')
  await expect(render('<%= it.post.writer.posts %>', locals, { strict: true })).rejects.toThrow(
    'User.posts is not loaded',
  )
})

it.each([
  ['wide', /went past maxRecords/],
  ['narrow', /went past maxBatches/],
  ['circle', /went past timeout \(1000\) while its own code and helpers ran/],
  ['calls', /so many steps that it went past maxRecords.*8000000 reads, writes and helper calls/],
  ['renders', /^flat$/m],
])('stays within a heap of 512 MB: %s', async (scenario, message) => {
  const args = ['--max-old-space-size=512', '--expose-gc', 'test/support/heap.js', scenario]
  expect((await promisify(execFile)(process.execPath, args)).stdout).toMatch(message)
})

it.each(['eta', 'pug', 'ejs'])(
  'ten calendars at once stay within 256 MB under %s',
  async (engine) => {
    const args = ['--max-old-space-size=256', 'test/support/calendars.js', engine]
    expect((await promisify(execFile)(process.execPath, args)).stdout).toBe('same\n')
  },
)
