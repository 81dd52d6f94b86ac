import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Eta } from 'eta'
import { createViews, definePrelude } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { failureOf, isOldEta, writeFolder } from '../support/views.js'

const sql = useDatabase(createBlog)

// Eta 4.0.1 has no blocks, and its partials inherit no data.
const inherited = isOldEta ? ', once: it.once, views: it.views, cache: it.cache, db: it.db' : ''
const ifBlocks = (text) => (isOldEta ? '' : text)

const files = {
  'posts/index.eta': `<% layout('/layout', { title: 'T' }) %>
${ifBlocks("<% block('head', () => { %>")}<%= it.posts[0].tags.length %>${ifBlocks('<% }) %>')}
<% for (const post of it.posts) { %>
  <%~ include('./post', { post${inherited} }) %>
<% } %>`,
  'posts/post.eta': `<h2><%= it.post.author.name %></h2>\n<%~ include("../common/count"${isOldEta ? `, { post: it.post${inherited} }` : ''}) %>\n`,
  'common/count.eta':
    '<%= it.post.comments[0].body %> awaits <%= "await" %> <%= [it.once, it.views, it.cache, it.db] %>\n',
  'layout.eta': `<%= it.title %>${ifBlocks('<%~ block("head") %>')}\n<%~ it.body %><%= it.posts[0].firstTag.name %>`,
}

const counting = () => {
  let count = 0
  return (value) => `${++count}${value}`
}

describe('as plain Eta', () => {
  it.for([
    ['default settings', () => ({})],
    ['a byte-order mark', () => ({}), (text) => `\ufeff${text}`],
    ['CRLF', () => ({}), (text) => text.replaceAll('\n', '\r\n')],
    ['cache', () => ({ cache: true })],
    ['debug', () => ({ debug: true })],
    ['useWith', () => ({ useWith: true }), (text) => text.replaceAll('it.', '')],
    ['varName', () => ({ varName: '$data' }), (text) => text.replaceAll('it.', '$data.')],
    [
      'tags',
      () => ({ tags: ['{{', '}}'] }),
      (text) => text.replaceAll('<%', '{{').replaceAll('%>', '}}'),
    ],
    ['no escaping or white space', () => ({ autoEscape: false, rmWhitespace: true })],
    [
      'a functionHeader',
      () => ({ functionHeader: 'const preload = it.posts' }),
      (text) => text.replaceAll('it.posts', 'preload'),
    ],
    ['a filter with state', () => ({ autoFilter: true, filterFunction: counting() })],
    ['an escape function with state', () => ({ escapeFunction: counting() })],
    [
      'a custom tag with state',
      () => ({ customTags: { '#': counting() } }),
      (text) => `<%# a %>${text}`,
    ],
    [
      'plugins',
      () => ({
        plugins: [
          { processTemplate: (text) => text.replace('h2', 'h3') },
          {
            processFnString: (code) =>
              code.replace(/return __eta.res;\n$/, 'return `(${__eta.res})`'),
          },
        ],
      }),
    ],
  ])('with %s', async ([, config, rewrite = (text) => text], { skip }) => {
    skip(isOldEta && 'customTags' in config(), 'Eta 4.0.1 has no custom tags')
    const { Post } = blogModels(sql.db)
    const views = writeFolder(
      Object.fromEntries(Object.entries(files).map(([name, text]) => [name, rewrite(text)])),
    )
    const names = { once: 1, views: 2, cache: 3, db: 4 }
    const loaded = await Post.query().withGraphFetched('[author, tags, firstTag, comments]')
    const expected = new Eta({ views, ...config() }).render('posts/index', {
      posts: loaded,
      ...names,
    })

    const posts = await Post.query()
    sql.queries.length = 0
    const html = await createViews(new Eta({ views, ...config() })).render('posts/index', {
      posts,
      ...names,
    })
    expect(html).toBe(expected)
    expect(sql.queries).toHaveLength(4)
  })
})

it('gives helpers to named templates, and leaves the Eta instance as it was', async () => {
  const eta = new Eta({ cache: true, views: writeFolder({ 'page.eta': '<%= typeof once %>' }) })
  eta.loadTemplate('@names', '<%= withPrelude(it.posts).map((post) => post.author.id) %>')
  const before = { ...eta, config: { ...eta.config } }
  const views = createViews(eta)
  expect(await views.render('@names', { posts: await blogModels(sql.db).Post.query() })).toBe(
    '1,2,3,1,2,3',
  )
  expect(await views.render('page')).toBe('function')
  expect(eta.render('page', {})).toBe('undefined')
  expect({ ...eta }).toEqual(before)
})

it("follows Eta's cache setting, and always loads fresh data", async () => {
  const folder = writeFolder({ 'page.eta': 'old <%= it.post.author.name %>' })
  const cached = new Eta({ views: folder, cache: true })
  const both = [createViews(cached), createViews(new Eta({ views: folder }))]
  const post = await blogModels(sql.db).Post.query().first()
  const pages = (db) => Promise.all(both.map((views) => views.render('page', { post }, { db })))
  expect(await pages()).toEqual(['old user1', 'old user1'])

  writeFileSync(join(folder, 'page.eta'), 'new <%= it.post.author.name %>')
  const trx = await sql.db.transaction()
  await trx('users').update({ name: 'renamed' })
  expect(await pages(trx).finally(() => trx.rollback())).toEqual(['old renamed', 'new renamed'])
  cached.templatesSync.reset()
  expect(await pages()).toEqual(['new user1', 'new user1'])
})

it("keeps Eta's errors, and its refusal to leave the views folder", async () => {
  const views = createViews(new Eta({ views: writeFolder({ 'bad.eta': '<% if ( %>' }) }))
  await expect(views.render('none')).rejects.toThrow('Could not find template')
  await expect(views.render('@none')).rejects.toThrow("Failed to get template '@none'")
  await expect(views.render('../secret')).rejects.toThrow('not in the views directory')
  await expect(views.render('bad')).rejects.toThrow('Bad template syntax')
})

it("names the line of a failed read under Eta's debug", async () => {
  class Item {}
  const cause = new Error('service down')
  definePrelude(Item, 'fine', () => () => 1)
  definePrelude(Item, 'price', () => Promise.reject(cause))
  const views = writeFolder({
    'page.eta': '<%~ include("row", { item: it.item }) %>',
    'row.eta': '<%= it.item.fine %>\n\n<%= it.item.price %>\n',
  })
  const error = await failureOf(
    createViews(new Eta({ views, debug: true })).render('page', { item: new Item() }),
  )
  expect(error).toMatchObject({ model: 'Item', prelude: 'price', template: 'row.eta' })
  expect(error.cause).toBe(cause)
  expect(error.message).toMatch(/row\.eta:3\n[^]*>> 3\| <%= it.item.price %>/)
})
