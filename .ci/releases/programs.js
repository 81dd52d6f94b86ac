// Runs the generated programs on the build that it is bundled with, and writes what came of each.
import { writeFileSync } from 'node:fs'
import { inspect, isDeepStrictEqual } from 'node:util'
import * as library from 'eta-prelude'
import fc from 'fast-check'
import { openDatabase } from '../../test/support/databases.js'
import { loaderCases } from '../../test/support/generated/loaders/cases.js'
import { expectedOfLoader, runLoaderCase } from '../../test/support/generated/loaders/run.js'
import { createLoaderWorld } from '../../test/support/generated/loaders/world.js'
import {
  ejsEngine,
  ejsHas,
  engine,
  has,
  plainEngine,
} from '../../test/support/generated/engines.js'
import { scopeCases } from '../../test/support/generated/scope/cases.js'
import { expectedOf, refusalsOf } from '../../test/support/generated/scope/oracle.js'
import { runScopeCase } from '../../test/support/generated/scope/run.js'
import { createScopeWorld } from '../../test/support/generated/scope/world.js'
import { data, pages } from '../../test/support/generated/templates.js'
import { Lazy, Plain, world } from '../../test/support/generated/world.js'

const [output, seed, numRuns] = [process.argv[2], ...process.argv.slice(3).map(Number)]

/** The page, and all that the template did to the outside. */
async function pageOf(views, Node, { name, items }) {
  const { locals, effects } = world(Node, items)
  return [await views.render(name, locals), effects()]
}

const programsFor = (features) =>
  fc.record({
    // A whole page mostly holds something that an early release could not do, and a partial less.
    name: fc.constantFrom('@page', '@leaf', '@row'),
    isEjs: fc.constant(features === ejsHas),
    sources: pages(features),
    items: data,
    options: fc.constantFrom({}, {}, {}, { lookahead: true }),
  })

const templates = {
  cases: () => fc.oneof({ weight: 3, arbitrary: programsFor(has) }, programsFor(ejsHas)),
  expected: (_, { isEjs, sources, ...program }) =>
    pageOf(isEjs ? { render: ejsEngine(sources) } : plainEngine(sources), Plain, program),
  actual: async (_, { isEjs, sources, options, ...program }) =>
    pageOf(library.createViews((isEjs ? ejsEngine : engine)(sources), options), Lazy, program),
}

const withDatabase = {
  loaders: {
    create: createLoaderWorld,
    cases: loaderCases,
    expected: expectedOfLoader,
    actual: (db, setUp) => runLoaderCase(library, db, setUp),
  },
  scopes: {
    create: createScopeWorld,
    cases: () => scopeCases,
    expected: (_, setUp) => expectedOf(setUp),
    refusals: refusalsOf,
    actual: (db, setUp) => runScopeCase(library, db, setUp),
  },
}

const show = (value) => inspect(value, { depth: null, breakLength: Infinity, compact: true })

/**
 * For each program `null` if it gave the oracle's result, or else a description. A refusal is due
 * where the oracle calls for one, as for a hook that drops a row of a total.
 */
async function faultsOf(suite, { kind, db, queries = [] } = {}) {
  const faults = []
  for (const program of fc.sample(suite.cases(kind), { seed, numRuns })) {
    queries.length = 0
    const expected = await suite.expected(db, program)
    const actual = await suite.actual(db, program).catch(String)
    const text = `${JSON.stringify(program)}\nExpected: ${show(expected)}\nReceived: ${show(actual)}`
    const isDue = suite.refusals?.(program, kind).some((pattern) => pattern.test(actual))
    faults.push(isDeepStrictEqual(actual, expected) ? null : { text, isDue })
  }
  return faults
}

// A warning changes no result.
Object.assign(console, { warn() {} })

const results = { templates: await faultsOf(templates) }
for (const kind of process.env.ONLY === 'templates' ? [] : ['sqlite', 'postgres', 'mariadb']) {
  if (kind !== 'sqlite' && !process.env[`${kind.toUpperCase()}_URL`]) continue
  for (const [name, suite] of Object.entries(withDatabase)) {
    const database = await openDatabase(kind)
    try {
      await suite.create(database.db)
      results[`${name} on ${kind}`] = await faultsOf(suite, database)
    } finally {
      await database.close()
    }
  }
}
writeFileSync(output, JSON.stringify(results))
