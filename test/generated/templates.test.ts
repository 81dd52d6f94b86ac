import { createViews, LimitError, ReplayError } from 'eta-prelude'
import fc from 'fast-check'
import { expect, it, vi } from 'vitest'
import { data, pages } from '../support/generated/templates.js'
import { Lazy, Plain, world } from '../support/generated/world.js'
import { ejsEngine, ejsHas, engine, has, plainEngine } from '../support/generated/engines.js'

/**
 * Generates templates and data, and compares the page and every outside effect with the plain engine, run
 * once over loaded data. A case is one render. Each page gets several sets of data, so that its
 * reads change from render to render, and every other page has `lookahead` on. One render of each
 * page has no miss at all, and two run at once over a helper that memoizes.
 */
const CASES = Number(process.env.CASES ?? 1_000)
const RENDERS = 6
const seed = Number(process.env.SEED ?? 1)

/** The refusals that these templates can earn. Each is for a change that was made unseen. */
const LISTED = {
  Eta: /changed much later, by outside code|was changed out of its sight/,
  EJS: /changed much later|was changed out of its sight/,
}

/** Loops within a helper's callbacks can multiply to more steps than the journal may hold. */
const isTooLarge = (error) => error instanceof LimitError && /so many steps/.test(error.message)

/** How many of a page's collections can have no batch above them. */
function rootsOf(sources) {
  const uses = (code) => Object.values(sources).some((source) => source.includes(code))
  // That call gets a list of its own, which takes in a record that was alone in its collection.
  return 1 + (uses('it.many') ? 1 : 0) + (uses('it._.sortBy') ? 4 : 0)
}

async function compare({ plainly, views, roots }, items, Node, memos) {
  const plain = world(Plain, items)
  const lazy = world(Node, items, memos)
  const expected = plainly('@page', plain.locals)
  let batches
  const onReport = (report) => (batches = report.batches)
  expect(await views.render('@page', lazy.locals, { onReport })).toBe(expected)
  expect(lazy.effects()).toBe(plain.effects())

  // One batch at most for each collection, name and argument: a bound that ignores the data's size.
  const counts = new Map()
  for (const { parent, name, guess } of batches) {
    if (guess && guess !== 'read') continue
    counts.set(`${parent} ${name}`, (counts.get(`${parent} ${name}`) ?? 0) + 1)
  }
  for (const [key, count] of counts) {
    const collections = key.startsWith('undefined') ? roots : 1
    expect(count).toBeLessThanOrEqual(collections * (key.endsWith('top') ? 2 : 1))
  }
}

const engines = {
  Eta(sources, options) {
    const eta = plainEngine(sources)
    return { plainly: eta.render.bind(eta), views: createViews(engine(sources), options) }
  },
  EJS(sources, options) {
    const plainly = ejsEngine(sources)
    return { plainly, views: createViews(plainly, options) }
  },
}

it.for([
  ['Eta', has, 0.75, 50],
  // Nothing marks the writes of an EJS template, so more of them are out of sight.
  ['EJS', ejsHas, 0.25, 25],
])(
  'renders what plain %s renders, with the same effects',
  { timeout: 0 },
  async ([name, features, share, rarity]) => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    const cases = CASES * share
    let refused = 0
    const series = fc.array(data, { minLength: RENDERS - 2, maxLength: RENDERS - 2 })
    await fc.assert(
      fc.asyncProperty(
        pages(features),
        series,
        fc.boolean(),
        async (sources, [first, ...rest], lookahead) => {
          const page = {
            ...engines[name](sources, { lookahead, onNPlusOne: 'throw' }),
            roots: rootsOf(sources),
          }
          const check = (...args) =>
            compare(page, ...args).catch((error) => {
              const isListed = error instanceof ReplayError && LISTED[name].test(error.message)
              if (!isListed && !isTooLarge(error)) throw error
              refused++
            })
          for (const items of rest) await check(items, Lazy)
          await check(first, Plain)
          const memos = new Map()
          await Promise.all([check(first, Lazy, memos), check(first, Lazy, memos)])
        },
      ),
      { numRuns: Math.ceil(cases / RENDERS), seed },
    )
    if (process.env.CASES) console.log(`${name}: ${cases} cases, ${refused} refused`)
    expect(refused).toBeLessThan(cases / rarity)
    expect(warn.mock.calls).toEqual([])
  },
)
