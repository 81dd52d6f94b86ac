import { inspect } from 'node:util'
import { Eta } from 'eta'
import { createViews, definePrelude } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { blogModels } from '../../support/blog.js'
import { Presenter, useEffects } from '../../support/effects.js'
import { render } from '../../support/views.js'

const { sql, models } = useEffects()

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
