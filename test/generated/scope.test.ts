// Holds the library against an oracle that knows no SQL.
// `CASES=50000 SEED=2 npx vitest run generated/scope` runs it at length.
import * as library from 'eta-prelude'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { scopeCases } from '../support/generated/scope/cases.js'
import { expectedOf } from '../support/generated/scope/oracle.js'
import { runScopeCase } from '../support/generated/scope/run.js'
import { createScopeWorld } from '../support/generated/scope/world.js'

const CASES = Number(process.env.CASES ?? 300)
const SEED = Number(process.env.SEED ?? 1)

onEachDatabase((kind) => {
  const sql = useDatabase(createScopeWorld, kind)

  async function check(setUp) {
    sql.queries.length = 0
    expect(await runScopeCase(library, sql.db, setUp)).toEqual(expectedOf(setUp))
    expect(sql.queries).toHaveLength(setUp.loader === 'fetched' ? 2 : 1)
  }

  it('shows no hidden row, and misses no other', { timeout: 60_000 + CASES * 100 }, () =>
    fc.assert(fc.asyncProperty(scopeCases, check), { seed: SEED, numRuns: CASES }),
  )
})
