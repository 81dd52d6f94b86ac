import { createViews, ReplayError } from 'eta-prelude'
import fc from 'fast-check'
import { expect, it, vi } from 'vitest'
import { data, pages } from '../support/generated/templates.js'
import { Lazy, Plain, world } from '../support/generated/world.js'
import { engine, has, plainEngine } from '../support/generated/engines.js'

/**
 * Generates templates and data, and compares the page and every outside effect with plain Eta run
 * once over loaded data. A case is one render. Each page gets several sets of data, so that its
 * reads change from render to render, and every other page has `lookahead` on.
 */
const CASES = Number(process.env.CASES ?? 1_000)
const RENDERS = 5
const seed = Number(process.env.SEED ?? 1)

/** The refusals that these templates can earn. Each is for a change that a helper made unseen. */
const LISTED = /changed much later, by outside code|was changed out of its sight/

/** How many of a page's collections can have no batch above them. */
function rootsOf(sources) {
  const uses = (code) => Object.values(sources).some((source) => source.includes(code))
  // That call gets a list of its own, which takes in a record that was alone in its collection.
  return 1 + (uses('it.many') ? 1 : 0) + (uses('it._.sortBy') ? 4 : 0)
}

async function compare(eta, views, items, roots) {
  const plain = world(Plain, items)
  const lazy = world(Lazy, items)
  const expected = eta.render('@page', plain.locals)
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

it('renders what plain Eta renders, with the same effects', { timeout: 0 }, async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
  let refused = 0
  const series = fc.array(data, { minLength: RENDERS, maxLength: RENDERS })
  await fc.assert(
    fc.asyncProperty(pages(has), series, fc.boolean(), async (sources, all, lookahead) => {
      const eta = plainEngine(sources)
      const views = createViews(engine(sources), { lookahead, onNPlusOne: 'throw' })
      for (const items of all) {
        await compare(eta, views, items, rootsOf(sources)).catch((error) => {
          if (!(error instanceof ReplayError && LISTED.test(error.message))) throw error
          refused++
        })
      }
    }),
    { numRuns: CASES / RENDERS, seed },
  )
  if (process.env.CASES) console.log(`${CASES} cases, ${refused} refused`)
  expect(refused).toBeLessThan(CASES / 50)
  expect(warn.mock.calls).toEqual([])
})
