// A program that a release ran correctly must still run correctly. This holds each release and
// today's code against the oracles of the property tests, on the same generated programs.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { build } from 'esbuild'

/** The released commits, oldest first. */
const RELEASES = ['b5e4cee', '3653acc']
const SHOWN = 3

const { today } = parseArgs({ options: { today: { type: 'string' } } }).values
const [seed, cases] = [numberFrom('SEED', 1), numberFrom('CASES', 150)]

function numberFrom(name, fallback) {
  const number = Number(process.env[name] ?? fallback)
  if (Number.isSafeInteger(number) && number > 0) return number
  throw new Error(`${name} must be a whole number above 0, but is "${process.env[name]}".`)
}

/** Unpacks a commit's source. Without a commit, the source is the working tree's. */
function sourceOf(commit, folder) {
  if (commit === undefined) return resolve('src')
  const archive = join(folder, 'source.tar')
  try {
    execFileSync('git', ['archive', '--output', archive, commit, 'src', 'tsconfig.json'])
  } catch {
    throw new Error(`Git has no commit ${commit}. In a shallow clone, run git fetch --unshallow.`)
  }
  execFileSync('tar', ['-xf', archive, '-C', folder])
  return join(folder, 'src')
}

/** Each build gets a process of its own, since it patches Objection. */
async function faultsOf(commit, folder) {
  mkdirSync(folder)
  const [outfile, output] = [join(folder, 'programs.mjs'), join(folder, 'faults.json')]
  const alias = { 'eta-prelude': join(sourceOf(commit, folder), 'index.ts') }
  if (process.env.OBJECTION === '3') alias.objection = 'objection3'
  await build({
    entryPoints: ['.ci/releases/programs.js'],
    bundle: true,
    format: 'esm',
    platform: 'node',
    packages: 'external',
    alias,
    outfile,
  })
  const child = spawn(process.execPath, [outfile, output, seed, cases], { stdio: 'inherit' })
  const [status] = await once(child, 'exit')
  if (status !== 0) throw new Error(`The programs crashed on ${commit ?? "today's code"}.`)
  return JSON.parse(readFileSync(output, 'utf8'))
}

const scratch = mkdtempSync(join(tmpdir(), 'eta-prelude-'))
symlinkSync(resolve('node_modules'), join(scratch, 'node_modules'), 'junction')
const runs = await Promise.allSettled(
  [today, ...RELEASES].map((commit, i) => faultsOf(commit, join(scratch, `build${i}`))),
)
rmSync(scratch, { recursive: true })
const [now, ...released] = runs.map(({ value, reason }) => {
  if (reason) throw reason
  return value
})

const rightIn = (faults) => faults.filter((fault) => fault === null).length
const table = {}
const problems = []
for (const [suite, faults] of Object.entries(now)) {
  const row = (table[suite] = {})
  for (const [i, commit] of RELEASES.entries()) {
    const before = released[i][suite]
    row[commit] = rightIn(before)
    // Then the programs need something that it lacks, and prove nothing.
    if (row[commit] === 0) {
      problems.push(`${suite}: ${commit} ran none. For example:\n${before[0].text}`)
    }
  }
  const lost = faults.flatMap((fault, n) => {
    const commit = fault && RELEASES.findLast((_, i) => released[i][suite][n] === null)
    return commit ? { ...fault, commit } : []
  })
  const broken = lost.filter(({ isDue }) => !isDue).sort((a, b) => a.text.length - b.text.length)
  row[today ? `today (${today})` : 'today'] = rightIn(faults)
  row['duly refused'] = lost.length - broken.length
  row.broken = broken.length
  for (const { commit, text } of broken.slice(0, SHOWN)) {
    problems.push(`${suite}: ${commit} ran this program, and today's code does not:\n${text}`)
  }
}

for (const problem of problems) console.error(`${problem}\n`)
console.log(`Programs with the oracle's result, of CASES=${cases} with SEED=${seed}:`)
console.table(table)
if (problems.length > 0) process.exitCode = 1
