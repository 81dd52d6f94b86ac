import { expect, it } from 'vitest'
import { cachedBlog } from '../support/caching.js'
import { tablesOf } from '../support/databases.js'

const templates = {
  '@post': '<%= it.post.author.name %>',
  '@comment': '<%= it.comment.post.title %>',
  '@item': '<%= it.item.id %>',
  '@box':
    '[<%= it.mark %><%= it.iteration.index %> <%= (it.post ?? it.comment).id %> <%~ it.body %>]',
  '@gap': '|',
}

it('renders a mixed list with a partial for each kind, and one batch for each', async () => {
  const { Post, Comment, page, queries } = await cachedBlog(templates)
  const [posts, comments] = [await Post.query().limit(2), await Comment.query().findByIds([1, 4])]
  const items = [posts[0], comments[0], posts[1], comments[1]]
  const source = `<%~ renderCollection((item) => item.title ? '@post' : '@comment', it.items, {
    layout: '@box', spacer: '@gap', locals: { mark: '#' } }) %>`
  expect(await page(source, { items, posts: [] })).toBe(
    '[#0 1 user1]|[#1 1 post1]|[#2 2 user2]|[#3 4 post2]',
  )
  expect(tablesOf(queries)).toEqual(['users', 'posts'])
})

it('gives the function the index, and lets it read a relation', async () => {
  const { page, queries } = await cachedBlog(templates)
  const choose = "(post, i) => i > 3 || post.author.id === 1 ? '@item' : '@gap'"
  expect(await page(`<%~ renderCollection(${choose}, it.posts, { as: 'item' }) %>`)).toBe('1||456')
  expect(tablesOf(queries)).toEqual(['users'])
})

it.each([
  [
    '() => undefined, it.posts',
    /name from its function, but got undefined for the record at index 0/,
  ],
  ["'@post', it.posts, { layout: 1 }", /"layout" must be a name/],
  ["'@post', it.posts, { cache: 5 }", /"cache" must be true or \{ by, ttl \}/],
  ["'@post', it.posts, { cache: { key: 'a' } }", /unknown option "key". The options are by, ttl/],
  ["'@post', it.posts, { cache: { ttl: 0 } }", /"ttl" must be milliseconds above 0/],
  ["'@post', it.posts, { cache: { by: [() => 1] } }", /"by" must be names or paths/],
  ["'@post', it.posts, { cache: { by: ['autor'] } }", /Post has no prelude or relation "autor"/],
])('refuses renderCollection(%s)', async (args, message) => {
  const { page } = await cachedBlog(templates)
  await expect(page(`<%~ renderCollection(${args}) %>`)).rejects.toThrow(message)
})
