import { createViews, definePrelude } from 'eta-prelude'
import { afterEach, beforeEach, expect, vi } from 'vitest'
import { blogModels, createBlog } from './blog.js'
import { tablesOf, useDatabase } from './databases.js'
import { etaWith } from './views.js'

/** Reading its `value` is a miss that takes no query. */
class Pause {}
definePrelude(Pause, 'value', () => () => '|')

export const BEFORE = '<%= it.before.value %>'
export const AFTER = '<%= it.after.value %>'

/** Compares templates with plain Eta over eager-loaded posts, for the current file. */
export function useOracle() {
  const sql = useDatabase((db) => createBlog(db, 300))
  const eagerRows = new Map()
  const warnings = []
  const eager = blogModels()
  let Post

  beforeEach(() => {
    // Warnings come once for each model, so each test has its own.
    Post = blogModels(sql.db).Post
    definePrelude(Post, 'score', () => (post) => post.id * 2)
    warnings.length = 0
    vi.spyOn(console, 'warn').mockImplementation((text) => void warnings.push(text))
  })
  afterEach(() => {
    vi.restoreAllMocks()
    vi.unstubAllGlobals()
    vi.unstubAllEnvs()
  })

  const query = (size) => Post.query().where('id', '<=', size).orderBy('id')

  function prepare(posts, pause, { locals, globals, partials = {}, config, spell, extend }) {
    for (const [name, value] of Object.entries(globals?.() ?? {})) vi.stubGlobal(name, value)
    const spelled = Object.entries(partials).map(([name, text]) => [name, spell?.(text) ?? text])
    const eta = etaWith(Object.fromEntries(spelled), config)
    extend?.(eta)
    return { eta, data: { posts, before: pause(), after: pause(), ...locals?.(posts) } }
  }

  /** What plain Eta gives. `state` is the local of that name, for a template's effects. */
  async function plain(source, setup = {}, size = 5) {
    if (!eagerRows.has(size)) {
      const posts = await query(size).withGraphFetched(
        '[author, tags, comments.[author, replies.[author, replies.[author, replies]]]]',
      )
      eagerRows.set(size, JSON.stringify(posts))
    }
    const posts = JSON.parse(eagerRows.get(size)).map((row) =>
      eager.Post.fromJson({ ...row, score: row.id * 2 }),
    )
    const { eta, data } = prepare(posts, () => ({ value: '|' }), setup)
    return { html: eta.renderString(setup.spell?.(source) ?? source, data), state: data.state }
  }

  /** What the library gives, and the tables that it read. */
  async function lazy(source, setup = {}, size = 5) {
    const { eta, data } = prepare(
      await (setup.narrow?.(query(size)) ?? query(size)),
      () => new Pause(),
      setup,
    )
    sql.queries.length = 0
    const text = setup.spell?.(source) ?? source
    const html = await createViews(eta).renderString(text, data, setup.options)
    return { html, state: data.state, tables: tablesOf(sql.queries) }
  }

  /** With few and with many posts, alone and between misses: the same page, and no warning. */
  async function expectPlain(part, setup = {}) {
    const between = BEFORE + part + AFTER
    const trials = [
      [part, 5],
      [between, 5],
      [between, 300],
    ]
    for (const [source, size] of setup.small ? trials.slice(0, 2) : trials) {
      const expected = await plain(source, setup, size)
      const { tables, ...actual } = await lazy(source, setup, size)
      expect(actual.html).toBe(expected.html)
      expect(actual.state).toEqual(expected.state)
      if (setup.tables) expect(tables).toEqual(setup.tables)
    }
    expect(warnings).toEqual([])
  }

  return { plain, lazy, expectPlain, warnings }
}

/** A template that runs `code` for each post, and prints `value`. */
export const eachPost = (code, value) =>
  `<% for (const post of it.posts) { ${code} %><%~ ${value} %>;<% } %>`
