import { GCProfiler, getHeapStatistics } from 'node:v8'
import type { Database } from './database.js'
import { BASELINE, type Ways } from './scenarios.js'

export interface Result {
  way: string
  milliseconds: number
  ratio: number
  queries: number
  megabytes: number
}

/** A way this much slower than the baseline sits most rounds out, to keep the whole run short. */
const SLOW = 6

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1]!
}

/** The heap is at its fullest just before a collection, or at the end. */
async function peakOf(render: () => Promise<unknown>): Promise<number> {
  gc!()
  const before = getHeapStatistics().used_heap_size
  const profiler = new GCProfiler()
  profiler.start()
  await render()
  const after = getHeapStatistics().used_heap_size
  const peaks = profiler
    .stop()!
    .statistics.map(({ beforeGC }) => beforeGC.heapStatistics.usedHeapSize)
  return (Math.max(after, ...peaks) - before) / 2 ** 20
}

/** Checks that all ways give the same bytes, then runs them in turns for about `seconds`. */
export async function measure(database: Database, ways: Ways, seconds: number): Promise<Result[]> {
  const expected = await ways[BASELINE]!()
  const runs = Object.entries(ways).map(([way, render]) => ({
    way,
    render,
    times: [] as number[],
    first: 0,
    queries: 0,
    megabytes: 0,
  }))
  const baseline = runs.find(({ way }) => way === BASELINE)!

  for (const run of runs) {
    run.megabytes = await peakOf(async () => {
      const [queries, start] = [database.queries, performance.now()]
      const html = await run.render()
      run.first = performance.now() - start
      run.queries = database.queries - queries
      if (html !== expected) throw new Error(`${run.way} gives another page than ${BASELINE}.`)
    })
  }

  const isSlow = (run: typeof baseline): boolean =>
    run.first > baseline.first * SLOW && run.queries > baseline.queries * SLOW
  const end = performance.now() + seconds * 1_000
  for (let round = 0; round < 9 || performance.now() < end; round++) {
    // The order changes, so that no way always inherits the same garbage.
    const order = runs.map((_, i) => runs[(i + round) % runs.length]!)
    for (const run of round % 2 ? order.reverse() : order) {
      if (isSlow(run) && round % 20 !== 19) continue
      const start = performance.now()
      await run.render()
      run.times.push(performance.now() - start)
    }
  }

  // The first third warms the code up.
  const timeOf = ({ times, first }: typeof baseline): number =>
    median(times.slice(times.length / 3)) ?? first
  const results: Result[] = []
  for (const run of runs) {
    const peaks = [run.megabytes]
    while (!isSlow(run) && peaks.length < 3) peaks.push(await peakOf(run.render))
    const milliseconds = timeOf(run)
    results.push({
      way: run.way,
      milliseconds,
      ratio: milliseconds / timeOf(baseline),
      queries: run.queries,
      megabytes: median(peaks),
    })
  }
  return results
}
