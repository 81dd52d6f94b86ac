import { definePreludeMethod } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { useEffects, world } from '../../support/effects.js'
import { render } from '../../support/views.js'

const { models } = useEffects()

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
})
