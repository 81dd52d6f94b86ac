// Holds the library against an oracle that knows no SQL.
// `CASES=50000 SEED=2 npx vitest run generated/scope` runs it at length.
import * as library from 'eta-prelude'
import fc from 'fast-check'
import { beforeAll, expect, it, vi } from 'vitest'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { scopeCases } from '../support/generated/scope/cases.js'
import { expectedOf, refusalsOf } from '../support/generated/scope/oracle.js'
import { runScopeCase } from '../support/generated/scope/run.js'
import { createScopeWorld } from '../support/generated/scope/world.js'

const CASES = Number(process.env.CASES ?? 300)
const SEED = Number(process.env.SEED ?? 1)

beforeAll(() => void vi.spyOn(console, 'warn').mockImplementation(() => {}))

onEachDatabase((kind) => {
  const sql = useDatabase(createScopeWorld, kind)

  async function check(setUp) {
    sql.queries.length = 0
    const outcome = await runScopeCase(library, sql.db, setUp).catch((error) => error)
    if (outcome instanceof Error) {
      if (refusalsOf(setUp, kind).some((pattern) => pattern.test(outcome.message))) return
      throw outcome
    }
    expect(outcome).toEqual(expectedOf(setUp))
    // Only the check of a row hook may take more queries.
    if (setUp.scopes.some(({ rowHook }) => rowHook)) return
    expect(sql.queries).toHaveLength(setUp.loader === 'fetched' ? 2 : 1)
  }

  it('shows no hidden row, and misses no other', { timeout: 60_000 + CASES * 100 }, () =>
    fc.assert(fc.asyncProperty(scopeCases, check), { seed: SEED, numRuns: CASES }),
  )
})
