import { definePreludeMethod, ReplayError } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { FIRST, useEffects, world } from '../support/effects.js'
import { failureOf, render } from '../support/views.js'

const { models } = useEffects()

describe('what cannot be repeated exactly is refused', () => {
  it.each([
    ['<% it.bytes[0]++ %>', /instance of Buffer.*was changed/],
    ['<% it.log(process.hrtime.bigint()) %>', /Post\.comments.*near log\(\).*once/],
    ['<% it.stats.id = process.hrtime.bigint() %>', /once/],
    ['<% it.keep({ id: process.hrtime.bigint() }) %>', /once/],
    ['<% it.keep(new AbortController()) %>', /made an instance of AbortController.*once/],
    [
      '<% const o = { n: 0 }; it.keep(o); for (let i = 0; i < 40; i++) { const other = {}; it.keep(other) } it.raiseFirst(1) %>',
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
