import { count, createViews, definePrelude } from 'eta-prelude'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { catchWarnings, recordingStore } from '../support/caching.js'
import { useDatabase } from '../support/databases.js'
import { etaWith } from '../support/views.js'

// The oracle is the same page without `cache`. Each `by` names all that its partial loads, but for
// `reader`, which only the audience keeps right.
const blog = useDatabase(async (db) => {
  await createBlog(db)
  const models = blogModels(db)
  definePrelude(models.Post, 'total', count('comments'))
  definePrelude(models.Post, 'score', (_, { context }) => (post) => {
    if (post.id === context.broken) throw new Error('down')
    return post.id
  })
  definePrelude(
    models.Comment,
    'reader',
    (_, { context }) =>
      () =>
        context.viewer,
  )
  return models
})

const CACHE = {
  post: "cache: it.on && { by: ['author', 'total', 'score', 'comments.author'] }",
  comment: "cache: it.on && { by: ['author'] }",
}
const LOCALS = 'locals: { on: it.on, t: it.t, locale: it.locale }'
const list = (partial, records, more = '') =>
  `<%~ renderCollection('@${partial}', ${records}, { ${CACHE[partial]}, ${LOCALS}, ${more} }) %>`

const TEMPLATES = {
  '@post': `<%= it.t(it.post.title) %> <%= it.post.author?.name %> <%= it.post.total %>
    <% try { %><%= it.post.score %><% } catch { %>?<% } %>${list('comment', 'it.post.comments')}`,
  '@comment': `<%= it.comment.reader %> <%= it.comment.body %> <%= it.comment.author?.name %>
    <% if (it.comment.id % 2) { %><%~ include('@mark', {}) %><% } %>`,
  '@mark': '!',
  '@box': '[<%~ it.body %>]',
}
const PAGES = [
  list('post', 'it.posts'),
  list('post', 'it.posts.slice(2)', "layout: '@box', spacer: '@mark'") + list('post', 'it.posts'),
  `<% for (const post of it.posts) { %>${list('post', '[post]')}<%= post.tags.length %><% } %>`,
  `<% it.each(it.posts, (post) => { %><%= it.viewer %>${list('comment', 'post.comments')}<% }) %>`,
  `<%~ renderCollection((item) => item.title ? '@post' : '@comment',
    it.posts.flatMap((post) => [post, ...post.comments]), { ${CACHE.post}, ${LOCALS} }) %>`,
  `${list('post', 'it.posts')}<% it.posts[0].title = it.posts[0].tags.length %>${list('post', 'it.posts')}`,
]

const upTo = (max) => fc.integer({ min: 1, max })
const pick = (...values) => fc.constantFrom(...values)
const action = fc.oneof(
  {
    weight: 4,
    arbitrary: fc.record({
      page: pick(...PAGES),
      size: upTo(6),
      viewer: upTo(2),
      locale: pick('en', 'en', 'de'),
      lookahead: fc.boolean(),
      fault: pick('none', 'none', 'none', 'none', 'read', 'write', 'mix', 'junk', 'evict'),
    }),
  },
  fc.record({
    edit: pick(
      ['posts', 'title'],
      ['posts', 'authorId'],
      ['users', 'name'],
      ['comments', 'body'],
      ['comments', 'postId'],
    ),
    id: upTo(6),
    value: upTo(3),
  }),
  fc.record({ template: pick(...Object.keys(TEMPLATES)), suffix: pick('', '+') }),
)

/** It hides another comment from each audience. */
function scope(query, { viewer }) {
  if (query.modelClass().tableName === 'comments') query.whereNot('comments.id', viewer)
}

it('gives the uncached page after any renders, edits, audiences and faults of the store', async () => {
  catchWarnings()
  let hits = 0
  const onReport = ({ caches = [] }) => caches.forEach((cache) => (hits += cache.hits))

  async function check(actions) {
    const eta = etaWith(TEMPLATES)
    const store = recordingStore()
    let fault
    const cacheStore = {
      async getMany(keys) {
        if (fault === 'read') throw new Error('down')
        const values = await store.getMany(keys)
        if (fault === 'mix') values.push(values.shift())
        if (fault === 'junk' || fault === 'evict') values[0] = fault === 'junk' ? '[1]' : undefined
        return values
      },
      setMany: (entries) =>
        fault === 'write' ? Promise.reject(new Error()) : store.setMany(entries),
    }
    const views = createViews(eta, { cacheStore, onReport })

    await blog.db.raw('savepoint edits')
    for (const { page, size, viewer, locale, lookahead, edit, template, ...rest } of actions) {
      if (edit) await blog.db(edit[0]).where({ id: rest.id }).update(edit[1], rest.value)
      if (template) eta.loadTemplate(template, TEMPLATES[template] + rest.suffix)
      if (!page) continue
      fault = rest.fault
      const render = async (on) => {
        const posts = await blog.Post.query().orderBy('id').limit(size)
        const t = (text) => `${locale}:${text}`
        const each = (records, visit) => records.forEach((record) => visit(record))
        const context = { viewer, broken: viewer }
        const options = { context, scope, audience: String(viewer), lookahead }
        return views.renderString(page, { on, posts, viewer, locale, t, each }, options)
      }
      expect(await render(true)).toBe(await render(false))
    }
  }

  const property = fc.asyncProperty(fc.array(action, { minLength: 6, maxLength: 14 }), check)
  await fc.assert(
    property.afterEach(() => blog.db.raw('rollback to edits')),
    {
      seed: Number(process.env.SEED ?? 1),
      numRuns: Number(process.env.CASES ?? 25),
    },
  )
  expect(hits).toBeGreaterThan(100)
}, 600_000)
