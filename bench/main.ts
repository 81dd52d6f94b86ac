import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { measureCaching } from './caching.js'
import { drawChart, type Group } from './chart.js'
import { measureComputed } from './computed.js'
import { COSTLY } from './costly.js'
import { databasesFor, REMOTE, type Database } from './database.js'
import { loadLibrary } from './library.js'
import { prepare, roundTripOf, time, type Result } from './measure.js'
import { SCENARIOS, type Scenario } from './scenarios.js'
import { printTable } from './table.js'
import { createWays } from './ways.js'

/** What is measured while one database is open. */
interface Stage {
  name: string
  open(): Promise<Database>
  scenarios: Scenario[]
  extras: string[]
}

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

const databases = Object.entries(databasesFor(POSTGRES_URL))
const isWanted = (database: string, title: string): boolean =>
  new RegExp(only).test(`${database}, ${title}`)

function planOf(all: Scenario[]): Stage[] {
  return databases.map(([name, open]) => ({
    name,
    open,
    scenarios: all.filter((each) => each.databases.includes(name) && isWanted(name, each.name)),
    extras: [],
  }))
}

/** These have ways of their own, which an older build may lack. */
const extras: Stage[] = databases.map(([name, open]) => ({
  name,
  open,
  scenarios: [],
  extras: ['computed', 'cached'].filter(
    (title) => name !== REMOTE && 'computed' in library && isWanted(name, title),
  ),
}))

// The costly pages come last, since their data stays in the heap.
const plan = [...planOf(SCENARIOS), ...extras, ...planOf(COSTLY)].filter(
  (stage) => stage.scenarios.length + stage.extras.length > 0,
)
if (plan.length === 0) throw new Error(`No scenario matches --only "${only}".`)
if (chart && !plan.some(({ scenarios }) => scenarios.some(({ isHeadline }) => isHeadline))) {
  throw new Error(`The chart shows the helper page, which --only "${only}" leaves out.`)
}

for (const { name, open, scenarios, extras } of plan) {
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
    if (extras.includes('computed')) await measureComputed(library, database, name)
    if (extras.includes('cached')) await measureCaching(library, name, database, '')
  } finally {
    await database.close()
  }
}

if (chart) writeFileSync(chart, drawChart(groups))
