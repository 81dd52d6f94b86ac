import { writeFileSync } from 'node:fs'
import { cpus } from 'node:os'
import { parseArgs } from 'node:util'
import { drawChart, type Group } from './chart.js'
import { MAX_POSTS, openPostgres, openSqlite } from './database.js'
import { check, time, type Result } from './measure.js'
import { createScenarios } from './scenarios.js'

const { chart, only = '' } = parseArgs({
  options: { chart: { type: 'string' }, only: { type: 'string' } },
}).values
const { POSTGRES_URL } = process.env
const groups: Group[] = []

console.log(`Node ${process.versions.node}, ${cpus().length} × ${cpus()[0]?.model}`)
if (!POSTGRES_URL) console.log('Set POSTGRES_URL to measure PostgreSQL too.')

function print(results: Result[]): void {
  for (const { way, milliseconds, ratio, queries, megabytes } of results) {
    const figures = [
      milliseconds.toFixed(2).padStart(9),
      ratio.toFixed(2).padStart(5),
      String(queries).padStart(7),
      megabytes.toFixed(1).padStart(7),
    ]
    console.log(`  ${way.padEnd(56)}  ${figures.join('  ')}`)
  }
}

for (const open of POSTGRES_URL ? [openSqlite, () => openPostgres(POSTGRES_URL)] : [openSqlite]) {
  const database = await open()
  try {
    const { page, shapes } = createScenarios(database.db)
    const sizes = [20, 100, 1_000, MAX_POSTS].map(
      (posts) => [`${posts.toLocaleString('en')} posts`, page(posts)] as const,
    )
    const checked = []
    console.log()
    for (const [name, ways] of [...sizes, ...Object.entries(shapes)]) {
      const title = `${database.name}, ${name}`
      if (!new RegExp(only).test(title)) continue
      console.log(`Checking ${title}`)
      checked.push({ title, isShape: name in shapes, trials: await check(database, ways) })
    }
    for (const { title, isShape, trials } of checked) {
      console.log(`\n${title.padEnd(58)}  median ms  ratio  queries  peak MB`)
      const results = await time(trials, isShape ? 1.3 : 3.5)
      print(results)
      if (!isShape) groups.push({ title, results })
    }
  } finally {
    await database.close()
  }
}

if (chart) writeFileSync(chart, drawChart(groups))
