import { AsyncLocalStorage } from 'node:async_hooks'
import { tracingChannel } from 'node:diagnostics_channel'
import { Eta } from 'eta'
import {
  createRegistry,
  createViews,
  definePrelude,
  definePreludeMethod,
  NPlusOneError,
} from 'eta-prelude'
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { blogModels, createBlog, range } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'
import { failureOf, render } from '../support/views.js'

const sql = useDatabase(createBlog)
afterEach(() => void (vi.restoreAllMocks(), vi.unstubAllEnvs()))

async function blog() {
  const { Post } = blogModels(sql.db)
  definePreludeMethod(
    Post,
    'echo',
    (_, { args }) =>
      () =>
        args[0],
  )
  definePrelude(Post, 'bad', () => Promise.reject(new Error('down')))
  definePrelude(Post, 'tagCount', async (_, batch) =>
    (
      (tags) => (_, i) =>
        tags[i].length
    )(await batch.load('tags')),
  )
  return { Post, posts: await Post.query() }
}

describe('onReport', () => {
  it('gets the runs, and each batch with its place', async () => {
    const eta = new Eta()
    eta.loadTemplate(
      '@page',
      '<%~ renderCollection("@comment", it.posts[0].comments) %><%= it.posts[0].tagCount %>',
    )
    eta.loadTemplate('@comment', '<%= it.comment.author.id %>')
    const reports = []
    expect(
      await createViews(eta, { onReport: (report) => reports.push(report) }).render(
        '@page',
        await blog(),
      ),
    ).toBe('2311')
    const times = { start: expect.any(Number), duration: expect.any(Number) }
    expect(reports).toEqual([
      {
        template: '@page',
        runs: 4,
        duration: expect.any(Number),
        batches: [
          { id: 1, model: 'Post', name: 'comments', records: 6, template: '@page', ...times },
          {
            id: 2,
            parent: 1,
            model: 'Comment',
            name: 'author',
            records: 18,
            template: '@comment',
            ...times,
          },
          { id: 3, model: 'Post', name: 'tagCount', records: 6, template: '@page', ...times },
          {
            id: 4,
            parent: 3,
            model: 'Post',
            name: 'tags',
            records: 6,
            template: '@page',
            ...times,
          },
        ],
      },
    ])
  })

  it.each(['<%= it.posts[0].bad %>', '<% if ( %>'])(
    'gets a failed render too: %s',
    async (source) => {
      const onReport = vi.fn()
      const error = await failureOf(render(source, await blog(), { onReport }))
      expect(onReport.mock.calls).toEqual([[expect.objectContaining({ error })]])
    },
  )

  it('costs no page if it throws', async () => {
    const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {})
    expect(await render('page', {}, { onReport: () => Promise.reject(new Error('full')) })).toBe(
      'page',
    )
    await expect.poll(() => warn.mock.calls[0]?.[0]).toBe('onReport threw: full')
  })
})

describe('onNPlusOne', () => {
  const PER_RECORD = '<%= it.posts.map((post) => post.echo(post.id)) %>'

  it('warns once for each place by default, except in production', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    const locals = await blog()
    await render(PER_RECORD, locals, { onNPlusOne: 'ignore' })
    vi.stubEnv('NODE_ENV', 'production')
    await render(PER_RECORD, locals)
    expect(warn).not.toHaveBeenCalled()
    vi.unstubAllEnvs()
    for (let i = 0; i < 2; i++) expect(await render(PER_RECORD, locals)).toBe('1,2,3,4,5,6')
    expect(warn.mock.calls).toEqual([
      [expect.stringMatching(/Post\.echo took 6 batches in \(string\).*Pass the same arguments/)],
    ])
  })

  it('throws, or calls a function', async () => {
    const { posts } = await blog()
    await expect(render(PER_RECORD, { posts }, { onNPlusOne: 'throw' })).rejects.toThrow(
      NPlusOneError,
    )
    const onNPlusOne = vi.fn()
    await render(
      '<%= [0, 1, 2, 3, 4].map((i) => it.find(i).author.id) %>',
      { find: (i) => posts[i] },
      { onNPlusOne },
    )
    expect(onNPlusOne.mock.calls).toEqual([
      [
        {
          model: 'Post',
          name: 'author',
          template: '(string)',
          line: 1,
          reason: 'collections',
          batches: 5,
          message: expect.stringContaining('withPrelude'),
        },
      ],
    ])
  })

  it('catches loads of records that were never added to their registry', async () => {
    const registry = createRegistry({ onNPlusOne: 'throw' })
    const loadEach = async ({ posts }) => {
      for (const post of posts) await registry.load(post, 'author')
    }
    await expect(loadEach(await blog())).rejects.toThrow('registry.add(records)')
  })

  it('lets recursion, several arguments and a few kinds of argument pass', async () => {
    class Node {
      constructor(depth) {
        this.depth = depth
      }
    }
    definePrelude(Node, 'next', () => (node) => (node.depth < 20 ? new Node(node.depth + 1) : null))
    definePreludeMethod(
      Node,
      'echo',
      (_, { args }) =>
        () =>
          args[0],
    )
    const source = `<% for (let node = it.root; node; node = node.next) node.echo(node.depth)
      for (const node of it.nodes) for (let i = 0; i < 9; i++) node.echo('a' + i)
      for (const node of it.nodes) node.echo('b' + (node.depth % 8)) %>fine`
    const locals = { root: new Node(0), nodes: range(30).map((depth) => new Node(depth)) }
    expect(await render(source, locals, { onNPlusOne: 'throw' })).toBe('fine')
  })
})

it('publishes renders and batches on tracing channels, nested as spans need', async () => {
  const spans = new AsyncLocalStorage()
  const events = []
  for (const kind of ['render', 'batch']) {
    const channel = tracingChannel(`eta-prelude:${kind}`)
    const handlers = {
      asyncEnd: (message) => events.push(message.span),
      error: (message) => events.push(`error: ${message.error.message}`),
    }
    channel.start.bindStore(
      spans,
      (message) => (message.span = `${spans.getStore() ?? ''}/${message.name ?? message.template}`),
    )
    channel.subscribe(handlers)
    onTestFinished(() => void (channel.unsubscribe(handlers), channel.start.unbindStore(spans)))
  }
  await render('<% it.posts[0].tagCount; try { it.posts[0].bad } catch {} %>', await blog())
  expect(events).toEqual([
    '/(string)/tagCount/tags',
    '/(string)/tagCount',
    'error: down',
    '/(string)/bad',
    '/(string)',
  ])
})

describe('preludePanel', () => {
  const source = '<%~ preludePanel() %>|<%= it.posts[0].echo("secret") && it.posts[0]["<i>"] %>'
  async function page(debug) {
    const { Post, posts } = await blog()
    definePrelude(Post, '<i>', () => () => 'end')
    return render(source, { posts }, { debug })
  }

  it('is empty without debug', async () => {
    expect(await page(false)).toBe('|end')
  })

  it('shows the batches after it too, escaped, with no script and no values', async () => {
    const html = await page(true)
    expect(html).toMatch(/2 batches · 3 runs[^]*Post\.echo[^]*Post\.&lt;i&gt;[^]*\|end$/)
    expect(html).not.toMatch(/<script|secret/)
  })
})

describe('nPlusOneThreshold', () => {
  const source = '<%= it.posts.map((post) => post.echo(post.id)) %>'

  async function outcome(size, nPlusOneThreshold) {
    const posts = (await blog()).posts.slice(0, size)
    const problems = []
    let sizes
    await render(
      source,
      { posts },
      {
        nPlusOneThreshold,
        onNPlusOne: ({ batches, line }) => problems.push({ batches, line }),
        onReport: ({ batches }) => (sizes = batches.map(({ records }) => records)),
      },
    )
    return { problems, sizes }
  }

  it('lets three rows show an N+1, or six show none', async () => {
    expect((await outcome(3, undefined)).problems).toEqual([])
    expect((await outcome(3, 3)).problems).toEqual([{ batches: 3, line: 1 }])
    expect((await outcome(6, 7)).problems).toEqual([])
  })

  it('counts for records that arrive one by one too', async () => {
    const { posts } = await blog()
    const lone = '<%= [0, 1].map((i) => it.at(i).author.id) %>'
    const options = { nPlusOneThreshold: 2, onNPlusOne: 'throw' }
    await expect(render(lone, { at: (i) => posts[i] }, options)).rejects.toThrow('took 2 batches')
  })

  it.each([2, 7, Infinity])('does not change the batches: %d', async (threshold) => {
    expect((await outcome(6, threshold)).sizes).toEqual([6, 6, 6, 6, 1, 1])
  })

  it.each([1, 2.5, '3'])('refuses %o', (nPlusOneThreshold) => {
    expect(() => createRegistry({ nPlusOneThreshold })).toThrow('a whole number of at least 2')
  })
})
