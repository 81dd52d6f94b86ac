import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { drawChart, type Group } from './chart.js'
import { MAX_POSTS, openPostgres, openSqlite } from './database.js'
import { measure } from './measure.js'
import { createScenarios, type Ways } from './scenarios.js'

const { chart, only = '' } = parseArgs({
  options: { chart: { type: 'string' }, only: { type: 'string' } },
}).values
const { POSTGRES_URL } = process.env
const groups: Group[] = []

console.log(`Node ${process.versions.node}, ${cpus().length} × ${cpus()[0]?.model}`)
if (!POSTGRES_URL) console.log('Set POSTGRES_URL to measure PostgreSQL too.')

for (const open of POSTGRES_URL ? [openSqlite, () => openPostgres(POSTGRES_URL)] : [openSqlite]) {
  const database = await open()

  async function run(name: string, ways: Ways, seconds: number): Promise<Group[]> {
    const title = `${database.name}, ${name}`
    if (!new RegExp(only).test(title)) return []
    console.log(`\n${title.padEnd(58)}  median ms  ratio  queries  peak MB`)
    const results = await measure(database, ways, seconds)
    for (const { way, milliseconds, ratio, queries, megabytes } of results) {
      const figures = [
        milliseconds.toFixed(2).padStart(9),
        ratio.toFixed(2).padStart(5),
        String(queries).padStart(7),
        megabytes.toFixed(1).padStart(7),
      ]
      console.log(`  ${way.padEnd(56)}  ${figures.join('  ')}`)
    }
    return [{ title, results }]
  }

  try {
    const { page, shapes } = createScenarios(database.db)
    for (const posts of [20, 100, 1_000, MAX_POSTS]) {
      groups.push(
        ...(await run(`${posts.toLocaleString('en')} posts`, page(posts), posts === 20 ? 4 : 3)),
      )
    }
    for (const [name, ways] of Object.entries(shapes)) await run(name, ways, 1.2)
  } finally {
    await database.close()
  }
}

if (chart) writeFileSync(chart, drawChart(groups))
