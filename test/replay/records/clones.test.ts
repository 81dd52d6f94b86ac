import { Eta } from 'eta'
import { createViews, preload } from 'eta-prelude'
import _ from 'lodash'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../../support/blog.js'
import { tablesOf, useDatabase } from '../../support/databases.js'
import { eachPost } from '../../support/oracle.js'
import { failureOf } from '../../support/views.js'

const sql = useDatabase((db) => createBlog(db, 300))

async function render(source, locals, options) {
  sql.queries.length = 0
  const html = await createViews(new Eta(), { onNPlusOne: 'throw', ...options }).renderString(
    source,
    locals,
  )
  return { html, tables: tablesOf(sql.queries) }
}

describe.each([
  [{}, ['users']],
  [{ strict: true }, []],
])('a helper clones records that hold a relation, with %j', (options, tables) => {
  it.each([
    eachPost('', 'it._.clone(post).author.name'),
    eachPost('', 'JSON.stringify(it._.cloneDeep(post))'),
    eachPost('', 'JSON.stringify(it.anonymous(post))'),
    '<%= it._.cloneDeep(it.posts).map((post) => post.author.name) %>',
  ])('%s', async (source) => {
    const { Post } = blogModels(sql.db)
    const anonymous = (post) => _.tap(_.clone(post), (copy) => delete copy.author)
    for (const posts of [
      await Post.query().withGraphFetched('author'),
      await preload(await Post.query(), 'author'),
    ]) {
      const locals = { _, posts, anonymous }
      const html = new Eta().renderString(source, locals)
      expect(await render(source, locals, options)).toEqual({ html, tables })
    }
  })
})

it.each([
  [{}, ['users', 'comments', 'users']],
  [{ strict: true }, []],
])('a deep clone takes one query at most for each relation, with %j', async (options, tables) => {
  const posts = await blogModels(sql.db).Post.query().withGraphFetched('[author, comments.author]')
  const source = '<%~ JSON.stringify(it._.cloneDeep(it.posts)) %>'
  const actual = await render(source, { _, posts }, options)
  expect(actual.html).toBe(JSON.stringify(posts))
  expect(actual.tables.toSorted()).toEqual(tables.toSorted())
})

it('what a clone lacks still loads in one batch', async () => {
  const { Post } = blogModels(sql.db)
  const source =
    '<%= it._.cloneDeep(it.posts).map((post) => post.author.name + post.tags.length) %>'
  const loaded = await Post.query().withGraphFetched('[author, tags]')
  const posts = await Post.query().withGraphFetched('author')
  expect(await render(source, { _, posts })).toEqual({
    html: new Eta().renderString(source, { _, posts: loaded }),
    tables: ['users', 'tags'],
  })
})

it.each(['it.draft().name', 'it.draft()?.name'])(
  'refuses %s, which reads a record that it makes',
  async (call) => {
    const { Post } = blogModels(sql.db)
    const draft = () => Post.fromJson({ authorId: 1 }).author
    const error = await failureOf(render(`<%= ${call} %>`, { draft }))
    expect(error.name).toBe('ReplayError')
    expect(error.message).toContain('make a record and read Post.author from it in the same call')
    expect(tablesOf(sql.queries)).toEqual(['users'])
  },
)

describe("equal records in a helper's closure are no clones", () => {
  async function closure() {
    const { Post } = blogModels(sql.db)
    const twice = [await Post.query().findById(1), await Post.query().findById(1)]
    return { ids: () => twice.map((post) => post.author.id) }
  }

  it('and each loads', async () => {
    const { html, tables } = await render('<%= it.ids() %>', await closure())
    expect([html, tables]).toEqual(['1,1', ['users', 'users']])
  })

  it('and strict refuses them', async () => {
    const error = await failureOf(render('<%= it.ids() %>', await closure(), { strict: true }))
    expect(error.message).toContain('Post.author is not loaded in (string), and strict is on')
  })
})

it('strict says so when a relation was preloaded under other options', async () => {
  const post = await preload(await blogModels(sql.db).Post.query().first(), 'author')
  const options = { strict: true, context: { user: 1 } }
  const error = await failureOf(render('<%= it.post.author %>', { post }, options))
  expect(error.message).toContain('preloaded under other options')
})
