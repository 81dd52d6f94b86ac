import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { measureCaching } from './caching.js'
import { drawChart, type Group } from './chart.js'
import { measureComputed } from './computed.js'
import { databasesFor, REMOTE } from './database.js'
import { loadLibrary } from './library.js'
import { prepare, roundTripOf, time, type Result } from './measure.js'
import { SCENARIOS } from './scenarios.js'
import { printTable } from './table.js'
import { createWays } from './ways.js'

const { chart, dist, only } = parseArgs({
  options: {
    /** Where to write the chart. */
    chart: { type: 'string' },
    /** The `dist` folder of another build, to measure instead of this one. */
    dist: { type: 'string' },
    /** A pattern for the titles, such as `SQLite, helpers, 1,000`. */
    only: { type: 'string', default: '' },
  },
}).values
const { POSTGRES_URL, NODE_ENV = 'unset' } = process.env
const library = await loadLibrary(dist)
const groups: Group[] = []

console.log(
  `Node ${process.versions.node}, NODE_ENV ${NODE_ENV}, ${cpus().length} × ${cpus()[0]?.model}`,
)
if (!POSTGRES_URL) console.log('Set POSTGRES_URL to measure PostgreSQL too.')

/** The measurements that have ways of their own, and that an older build may lack. */
function extrasFor(database: string): string[] {
  const wanted = ['computed', 'cached'].filter((title) =>
    new RegExp(only).test(`${database}, ${title}`),
  )
  return database === REMOTE || !('computed' in library) ? [] : wanted
}

const plan = Object.entries(databasesFor(POSTGRES_URL))
  .map(([name, open]) => ({
    name,
    open,
    scenarios: SCENARIOS.filter(
      (scenario) =>
        scenario.databases.includes(name) && new RegExp(only).test(`${name}, ${scenario.name}`),
    ),
  }))
  .filter(({ name, scenarios }) => scenarios.length > 0 || extrasFor(name).length > 0)
if (plan.length === 0) throw new Error(`No scenario matches --only "${only}".`)
if (chart && !plan.some(({ scenarios }) => scenarios.some(({ isHeadline }) => isHeadline))) {
  throw new Error(`The chart shows the helper page, which --only "${only}" leaves out.`)
}

for (const { name, open, scenarios } of plan) {
  const database = await open()
  try {
    console.log(`\n${name}: "select 1" takes ${(await roundTripOf(database)).toFixed(2)} ms`)
    const ways = createWays(library, database.db)
    const prepared = []
    for (const scenario of scenarios) {
      prepared.push({ scenario, trials: await prepare(scenario, ways) })
    }
    const timed = new Map<string | undefined, Result[]>()
    for (const { scenario, trials } of prepared) {
      const title = `${name}, ${scenario.name}`
      const results = await time(database, trials)
      timed.set(scenario.name, results)
      printTable(title, scenario, results, timed.get(scenario.tenth))
      if (scenario.isHeadline) groups.push({ title, results })
    }
    if (extrasFor(name).includes('computed')) await measureComputed(library, database, name)
    if (extrasFor(name).includes('cached')) await measureCaching(library, name, database, '')
  } finally {
    await database.close()
  }
}

if (chart) writeFileSync(chart, drawChart(groups))
