import { Eta } from 'eta'
import { createViews, definePrelude, definePreludeMethod } from 'eta-prelude'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { failureOf, writeFolder } from '../support/views.js'

const sql = useDatabase(createBlog)

/** The code goes on line 7 of the partial, after text that looks like it. */
const rowWith = (code) => `<h2>${code.replace(/[<\n]/g, '')}</h2>

<% const { post } = it
   const rows = [{ ...post }] -%>
  <%= it.t('by', {
     name: post.title }) %>
<p><% ${code} %></p>
<%= post.id %>
`

async function renderRow(code, { options, config, rewrite = (text) => text } = {}) {
  const { Post } = blogModels(sql.db)
  definePrelude(Post, 'bad', () => Promise.reject(new Error('down')))
  definePreludeMethod(Post, 'echo', () => () => 1)
  const views = writeFolder({
    'page.eta': rewrite(
      "\n<% for (const post of it.posts) { %><%~ include('posts/row', { ...it, post }) %><% } %>",
    ),
    'posts/row.eta': rewrite(rowWith(code)),
  })
  const locals = { posts: await Post.query(), t: () => '', nameOf: (post) => post.author.name }
  return createViews(new Eta({ views, ...config }), options).render('page', locals)
}

describe('an error names the line', () => {
  it.each([
    ['post.author', { strict: true }, 'PreludeError'],
    ['it.nameOf(post)', { strict: true }, 'PreludeError'],
    ['rows.forEach(() => it.nameOf(post))', { strict: true }, 'PreludeError'],
    ["preload(post, 'autor')", {}, 'PreludeError'],
    ["preload(post, 'comments.autor')", {}, 'PreludeError'],
    ['Object.freeze(post)', {}, 'ReplayError'],
    ['it.t(process.hrtime.bigint()); post.author', {}, 'ReplayError'],
    ['post.echo(post.id)', { onNPlusOne: 'throw' }, 'NPlusOneError'],
  ])('of %s', async (code, options, name) => {
    const error = await failureOf(renderRow(code, { options }))
    expect(error).toMatchObject({ name, line: 7 })
    expect(error.message).toMatch(/\n {2}at posts\/row\.eta:7$/)
    expect(error.stack).toContain('at posts/row.eta:7')
  })

  it.each(['post.bad', 'rows[0].bad'])('of %s, but not in its message', async (code) => {
    const error = await failureOf(renderRow(code))
    const message = 'Post.bad failed in posts/row.eta: down'
    expect(error).toMatchObject({ name: 'BatchError', line: 7, message })
    expect(error.stack).toContain(`${message}\n  at posts/row.eta:7\n`)
  })

  it.each([
    ['CRLF', {}, (text) => text.replaceAll('\n', '\r\n')],
    ['a byte-order mark', {}, (text) => `\ufeff${text}`],
    ['rmWhitespace', { rmWhitespace: true }],
    ['debug', { debug: true }],
    ['useWith', { useWith: true }],
    ['a functionHeader', { functionHeader: 'const a = 1\nconst b = 2' }],
    ['tags', { tags: ['[[', ']]'] }, (text) => text.replaceAll('<%', '[[').replaceAll('%>', ']]')],
  ])('with %s', async (_, config, rewrite) => {
    const error = await failureOf(renderRow('post.bad', { config, rewrite }))
    expect(error).toMatchObject({ template: 'posts/row.eta', line: 7 })
  })

  it('within a tag of several lines', async () => {
    expect(await failureOf(renderRow('\n\n// so\npost.bad\n'))).toMatchObject({ line: 10 })
  })
})

it('an N+1 warning names the line', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
  onTestFinished(() => warn.mockRestore())
  await renderRow('post.echo(post.id)')
  expect(warn.mock.calls).toEqual([[expect.stringMatching(/Post\.echo[^]*at posts\/row\.eta:7$/)]])
})

it('the report and the panel have lines under debug, and no other render looks for one', async () => {
  const capture = vi.spyOn(Error, 'captureStackTrace')
  onTestFinished(() => capture.mockRestore())
  const reports = []
  const onReport = ({ batches }) => reports.push(batches.map((each) => [each.template, each.line]))
  const code = 'post.author; preload(post, "tags") %><%~ preludePanel()'
  const stacksTaken = () => capture.mock.calls.filter(([target]) => !(target instanceof Error))

  await renderRow(code, { options: { onReport } })
  expect(stacksTaken()).toEqual([])
  expect(await renderRow(code, { options: { onReport, debug: true } })).toContain('posts/row.eta:7')
  expect(stacksTaken()).not.toEqual([])
  expect(reports).toEqual([undefined, 7].map((line) => Array(2).fill(['posts/row.eta', line])))
})
