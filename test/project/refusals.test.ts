// Runs docs/refusals.md: each template that fails, with the message below it, and each that works.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import ejs from 'ejs'
import { Eta } from 'eta'
import * as library from 'eta-prelude'
import _ from 'lodash'
import { afterAll, afterEach, describe, expect, it, vi } from 'vitest'
import { openDatabase } from '../../example-app/database.js'
import * as models from '../../example-app/models.js'
import { blocksOf } from '../support/markdown.js'
import { failureOf, writeFolder } from '../support/views.js'

const db = await openDatabase()
afterAll(() => db.destroy())
afterEach(() => vi.unstubAllGlobals())

const sections = readFileSync('docs/refusals.md', 'utf8')
  .split(/^#+ /m)
  .map((text) => ({
    title: text.split('\n')[0],
    setup: blocksOf(text, 'js').join('\n'),
    engine: blocksOf(text, 'ejs').length > 0 ? 'ejs' : 'eta',
    templates: blocksOf(text, '(?:eta|ejs)'),
    messages: [...text.matchAll(/(?:^> .*\n)+/gm)].map(([quote]) =>
      quote.replace(/^> /gm, '').trim().replaceAll('\n', ' '),
    ),
  }))
  .filter(({ templates }) => templates.length > 0)

const ejsIn = (views) => (name, locals) =>
  ejs.render(readFileSync(join(views, name), 'utf8'), locals)

const lazy = {
  ...library,
  load: (query) => query,
  viewsOf: {
    eta: (views) => library.createViews(new Eta({ views })),
    ejs: (views) => library.createViews(ejsIn(views)),
  },
}

/** The plain engine over loaded data, where a prelude method is an ordinary one. */
const plain = {
  computed: (fn) => fn,
  definePreludeMethod(Class, name, fn) {
    Class.prototype[name] = function (...args) {
      return fn(this, { args })
    }
  },
  load: (query) => query.withGraphFetched('[author, comments]'),
  viewsOf: {
    eta: (views) =>
      new Eta({ views, functionHeader: 'const once = (fn) => fn(), preload = () => {}' }),
    ejs: (views) => ({ render: ejsIn(views) }),
  },
}

/** The pages of one request, or of two at once if the template's comment asks for that. */
async function pagesOf({ load, viewsOf, computed, definePreludeMethod }, section, source) {
  const { engine, setup } = section
  class Post extends models.Post {}
  const posts = await load(Post.query())
  if (viewsOf === plain.viewsOf) {
    // A record that a helper makes has its author beforehand, too.
    Post.fromJson = (json) => posts.find((post) => post.authorId === json.authorId)
  }
  const app = { locals: {} }
  const globals = {}
  const names = {
    app,
    globalThis: globals,
    _: _.runInContext(),
    Post,
    computed,
    definePreludeMethod,
  }
  new Function(...Object.keys(names), setup)(...Object.values(names))
  for (const [name, value] of Object.entries(globals)) vi.stubGlobal(name, value)

  const page = `page.${engine}`
  const views = viewsOf[engine](writeFolder({ [page]: source }))
  const shown = posts.slice(0, source.includes('two requests') ? 2 : 1)
  return Promise.all(shown.map((post) => views.render(page, { ...app.locals, posts, post })))
}

describe.each(sections)('$title', (section) => {
  const { title, templates, messages } = section
  const failing = templates.filter((source) => source.startsWith('<% /* Fails'))
  const working = templates.filter((source) => !failing.includes(source))

  it('has a message and a remedy for each template that fails', () => {
    expect(failing.length).toBeGreaterThan(0)
    expect(messages).toHaveLength(failing.length)
    expect(working.length).toBeGreaterThanOrEqual(failing.length)
  })

  it.each(failing)('fails with the quoted message: %#', async (source) => {
    const error = await failureOf(pagesOf(lazy, section, source))
    expect(error.message.split('\n')[0]).toBe(messages[failing.indexOf(source)])
    expect(error.name).toBe(title === 'await' ? 'PreludeError' : 'ReplayError')
  })

  it.each(working)("gives the plain engine's page: %#", async (source) => {
    expect(await pagesOf(lazy, section, source)).toEqual(await pagesOf(plain, section, source))
  })
})
