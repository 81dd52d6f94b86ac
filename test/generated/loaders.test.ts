// Holds the loaders against one `$relatedQuery` for each record.
// `CASES=20000 SEED=2 npx vitest run generated/loaders` runs it at length.
import * as library from 'eta-prelude'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { loaderCases } from '../support/generated/loaders/cases.js'
import { expectedOfLoader, runLoaderCase } from '../support/generated/loaders/run.js'
import { createLoaderWorld } from '../support/generated/loaders/world.js'

const CASES = Number(process.env.CASES ?? 300)
const SEED = Number(process.env.SEED ?? 1)

onEachDatabase((kind) => {
  const sql = useDatabase(createLoaderWorld, kind)

  async function check(setUp) {
    const expected = await expectedOfLoader(sql.db, setUp)
    sql.queries.length = 0
    expect(await runLoaderCase(library, sql.db, setUp)).toEqual(expected)
    // Each post has a cursor of its own for the second page, and a key has two spellings.
    const most = setUp.loader === 'paginated' ? 1 + expected.length : setUp.keys ? 2 : 1
    expect(sql.queries.length).toBeLessThanOrEqual(most)
  }

  it('gives what one query for each record gives', { timeout: 60_000 + CASES * 100 }, () =>
    fc.assert(fc.asyncProperty(loaderCases(kind), check), { seed: SEED, numRuns: CASES }),
  )
})
