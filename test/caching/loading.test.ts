import { computed, count, definePrelude } from 'eta-prelude'
import { expect, it, onTestFinished, vi } from 'vitest'
import { cachedBlog, CARD, listOf, recordingStore } from '../support/caching.js'

const COMMENT = '<%= it.comment.id %><%= it.comment.author.name %>,'
const inLoop = (options) =>
  `<% for (const post of it.posts) { %><%~ renderCollection('@comment', post.comments, { ${options} }) %><% } %>`

it('takes no query for a warm page, and loads for the misses alone', async () => {
  const blog = await cachedBlog()
  const plain = await blog.page(listOf('cache: false'))
  expect(blog.report).not.toHaveProperty('caches')
  expect(await blog.page()).toBe(plain)
  expect([blog.batches(), blog.served()]).toEqual([['Post.author 6'], [[0, 6]]])

  expect(await blog.page()).toBe(plain)
  expect(blog.queries).toEqual([])
  expect(blog.report).toMatchObject({
    runs: 1,
    caches: [{ partial: '@post', template: '(string)', hits: 6, misses: 0 }],
  })

  for (const id of [2, 5]) await blog.patch('posts', id, { title: 'new' })
  expect(await blog.page()).toBe(plain.replace(/post[25]/g, 'new'))
  expect([blog.batches(), blog.served()]).toEqual([['Post.author 2'], [[4, 2]]])
})

it('leaves the hits out of what a `computed` loads, and of what lies under `by`', async () => {
  const blog = await cachedBlog({
    '@post': '<%= it.post.byline %><%= it.post.comments.map((c) => c.author.name) %>',
  })
  definePrelude(
    blog.Post,
    'byline',
    computed((post) => post.author.name),
  )
  const source = listOf("cache: { by: 'comments' }")
  const cold = await blog.page(source)
  await blog.patch('posts', 3, { title: 'new' })
  expect(await blog.page(source)).toBe(cold)
  expect(blog.batches()).toEqual([
    'Post.comments 6',
    'Post.byline 1',
    'Post.author 1',
    'Comment.author 3',
  ])
})

it('loads for a hit only if the misses get it in their locals', async () => {
  const blog = await cachedBlog({ '@post': `${CARD}<%= it.pinned.author.name %>` })
  const source = listOf('cache: true, locals: { pinned: it.posts[5] }')
  await blog.page(source)
  await blog.patch('posts', 2, { title: 'new' })
  expect(await blog.page(source)).toContain('new by user2;user3')
  expect(blog.batches()).toEqual(['Post.author 2'])
})

it('loads for all records what the page reads outside the cached partial', async () => {
  const blog = await cachedBlog()
  const source = `<% for (const post of it.posts) { %>
    <%~ renderCollection('@post', [post], { cache: true }) %><%= post.tags.length %><% } %>`
  const cacheStore = recordingStore()
  const cold = await blog.page(source, {}, { cacheStore })
  expect(blog.batches()).toEqual(['Post.author 6', 'Post.tags 6'])
  for (const id of [1, 4]) await blog.patch('posts', id, { title: 'new' })
  expect(await blog.page(source, {}, { cacheStore })).toBe(cold.replace(/post[14]/g, 'new'))
  expect(blog.batches()).toEqual(['Post.author 2', 'Post.tags 6'])
  expect(cacheStore.reads).toEqual([6, 6])
})

it('shows a change to a value of `by` at once, and any other after `ttl`', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => vi.useRealTimers())
  const blog = await cachedBlog({ '@post': `<%= it.post.total %> ${CARD}` })
  definePrelude(blog.Post, 'total', count('comments'))
  const source = listOf("cache: { by: ['total'] }")
  await blog.page(source)
  await blog.patch('users', 1, { name: 'renamed' })
  await blog.db('comments').where({ id: 1 }).delete()
  vi.advanceTimersByTime(59_999)
  expect(await blog.page(source)).toMatch(/^2 post1 by renamed;.*3 post4 by user1;/)
  vi.advanceTimersByTime(1)
  expect(await blog.page(source)).toMatch(/3 post4 by renamed;/)
  expect(blog.served()).toEqual([[1, 5]])
})

it('follows a path of `by`, under `strict` too', async () => {
  const blog = await cachedBlog({ '@post': '<%= it.post.comments[0].author.name %>;' })
  const page = () => blog.page(listOf("cache: { by: ['comments.author'] }"), {}, { strict: true })
  await page()
  await blog.patch('users', 2, { name: 'renamed' })
  expect(await page()).toBe('renamed;'.repeat(6))
})

it('reads the store once for all the lists of a loop, and writes to it once', async () => {
  const cacheStore = recordingStore()
  const blog = await cachedBlog({ '@comment': COMMENT }, { cacheStore })
  const plain = await blog.page(inLoop(''))
  expect(await blog.page(inLoop('cache: true'))).toBe(plain)
  for (const id of [8, 17]) await blog.patch('comments', id, { body: 'new' })
  expect(await blog.page(inLoop('cache: true'))).toBe(plain)
  expect(blog.batches()).toEqual(['Post.comments 6', 'Comment.author 2'])
  expect(blog.served()).toEqual([[16, 2]])
  expect(cacheStore.reads).toEqual([18, 18])
  expect(cacheStore.writes.map(({ length }) => length)).toEqual([18, 2])
})

it('stops looking ahead in a loop whose locals differ for every list', async () => {
  const cacheStore = recordingStore()
  const blog = await cachedBlog({ '@comment': COMMENT }, { cacheStore })
  const html = await blog.page(inLoop('cache: true, locals: { id: post.id }'))
  expect(cacheStore.reads).toEqual([18, 18, 18, 18, 18, 3])
  expect(html).toBe(await blog.page(inLoop('')))
})

it('caches a mixed list with its layout in one read, but not the spacer', async () => {
  const cacheStore = recordingStore()
  const blog = await cachedBlog(
    { '@post': CARD, '@comment': COMMENT, '@box': '[<%~ it.body %>]', '@gap': '<%= it.gap %>' },
    { cacheStore },
  )
  const source = `<%~ renderCollection((item) => item.title ? '@post' : '@comment', it.items,
    { layout: '@box', spacer: '@gap', cache: { by: ['tags'] } }) %>`
  const page = async (gap, posts) => {
    const items = [
      ...(await blog.Comment.query().limit(2)),
      ...(await blog.Post.query().limit(posts)),
    ]
    return blog.page(source, { items, gap, posts: [] })
  }
  expect(await page('|', 1)).toBe('[1user2,]|[2user3,]|[post1 by user1;]')
  expect(await page('/', 1)).toBe('[1user2,]/[2user3,]/[post1 by user1;]')
  expect(blog.batches()).toEqual(['Post.tags 1'])
  expect(await page('/', 0)).toBe('[1user2,]/[2user3,]')
  expect(cacheStore.reads).toEqual([3, 3, 2])
})

it('skips the inner `by` on an outer hit, which expires with its inner partials', async () => {
  vi.useFakeTimers({ toFake: ['Date'] })
  onTestFinished(() => vi.useRealTimers())
  const cacheStore = recordingStore()
  const blog = await cachedBlog(
    {
      '@post': `<%~ renderCollection('@comment', it.post.comments, { cache: { by: ['author'], ttl: 1000 } }) %>`,
      '@comment': COMMENT,
    },
    { cacheStore },
  )
  const cold = await blog.page()
  expect(cacheStore.reads).toEqual([6, 18])
  expect(cacheStore.writes).toHaveLength(1)
  expect(await blog.page()).toBe(cold)
  expect(blog.queries).toEqual([])

  vi.advanceTimersByTime(600)
  await blog.patch('posts', 2, { title: 'new' })
  expect(await blog.page()).toBe(cold)
  expect(blog.batches()).toEqual(['Post.comments 1', 'Comment.author 3'])
  expect(blog.served()).toEqual([
    [5, 1],
    [3, 0],
  ])
  expect(cacheStore.writes[1].map(({ ttl }) => ttl)).toEqual([400])

  vi.advanceTimersByTime(400)
  await blog.page()
  expect(blog.served()).toEqual([
    [0, 6],
    [0, 18],
  ])
})

it.each(['true', "{ by: ['score'] }"])(
  'keeps nothing around a caught failure, with cache: %s',
  async (cache) => {
    const blog = await cachedBlog({
      '@post': "<%~ renderCollection('@score', [it.post], { as: 'post', cache: true }) %>",
      '@score': '<% try { %><%= it.post.score %><% } catch { %>?<% } %>',
    })
    let broken = 2
    definePrelude(blog.Post, 'score', () => (post) => {
      if (post.id === broken) throw new Error('down')
      return post.id
    })
    const source = listOf(`cache: ${cache}`)
    expect(await blog.page(source)).toBe('1?3456')
    broken = 0
    expect(await blog.page(source)).toBe('123456')
    expect(blog.served()).toEqual([
      [5, 1],
      [0, 1],
    ])
  },
)

it('guesses what `by` names, and nothing that only a miss reads', async () => {
  const blog = await cachedBlog(undefined, { lookahead: true })
  const source = listOf("cache: { by: ['tags'] }")
  await blog.page(source)
  await blog.page(source)
  expect(blog.report.batches.map(({ name, guess }) => [name, guess])).toEqual([['tags', 'read']])
  expect(blog.queries).toHaveLength(1)
})

it('renders the hits too under verifyCache, and names the first difference', async () => {
  const blog = await cachedBlog(undefined, { verifyCache: true })
  const cold = await blog.page()
  expect(await blog.page()).toBe(cold)
  expect([blog.batches(), blog.served()]).toEqual([['Post.author 6'], [[6, 0]]])
  await blog.patch('users', 2, { name: 'usurper' })
  await expect(blog.page()).rejects.toThrow(
    /in (?!@post)\S+ caches @post, but .* At character 11, the cache has "post2 by user2;" and the partial gives "post2 by usurper;"/,
  )
})

it('shows hits and misses in the panel, and keeps no partial that holds the panel', async () => {
  const blog = await cachedBlog({ '@post': '<%~ it.post.id === 6 ? preludePanel() : "" %>' })
  await blog.page(listOf(), {}, { debug: true })
  const html = await blog.page(listOf(), {}, { debug: true })
  expect(html).toContain('5 hits, 1 miss')
  expect(html.replace(/<[^>]*>|\s/g, '')).toContain('@post51(string)')
})
