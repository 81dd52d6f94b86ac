import type { Result } from './measure.js'
import type { Scenario } from './scenarios.js'

/** Prints a scenario's results, the baseline's first. `tenth` has those for a tenth of the posts. */
export function printTable(
  title: string,
  { turns }: Scenario,
  results: Result[],
  tenth: Result[] | undefined,
): void {
  const baseline = results[0]!
  const columns: Record<string, (result: Result, i: number) => string | undefined> = {
    'median ms': ({ milliseconds }) => milliseconds.toFixed(2),
    ratio: ({ ratio }) => ratio.toFixed(2),
    queries: ({ queries }) => String(queries),
    'peak MB': ({ megabytes }) => megabytes?.toFixed(1),
    'MB ratio': ({ megabytes }) =>
      megabytes === undefined ? undefined : (megabytes / baseline.megabytes!).toFixed(2),
    growth: ({ milliseconds }, i) => tenth && (milliseconds / tenth[i]!.milliseconds).toFixed(1),
    'extra µs a turn': ({ milliseconds }) =>
      turns ? (((milliseconds - baseline.milliseconds) * 1_000) / turns).toFixed(2) : undefined,
  }
  const shown = Object.entries(columns).filter(([, cell]) => cell(baseline, 0) !== undefined)

  console.log(`\n${title}\n${''.padEnd(32)}${shown.map(([name]) => `  ${name}`).join('')}`)
  for (const [i, result] of results.entries()) {
    const cells = shown.map(([name, cell]) => cell(result, i)!.padStart(name.length + 2))
    console.log(`  ${result.way.padEnd(30)}${cells.join('')}`)
  }
}
