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

/** One way of a scenario, checked and weighed, but not yet timed. */
export interface Trial extends Omit<Result, 'ratio'> {
  render(): Promise<string>
  /** It makes a query for each record, and sits most rounds out to keep the whole run short. */
  isSlow: boolean
}

interface Observed {
  html: string
  milliseconds: number
  queries: number
}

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

/**
 * Checks that all ways give the same bytes, counts their queries and takes their peak memory. That
 * forces full collections, which undo V8's optimizations, so all of it comes before any timing.
 */
export async function check(database: Database, ways: Ways): Promise<Trial[]> {
  async function observe(render: () => Promise<string>): Promise<Observed> {
    const [queries, start] = [database.queries, performance.now()]
    const html = await render()
    return { html, milliseconds: performance.now() - start, queries: database.queries - queries }
  }

  const expected = await observe(ways[BASELINE]!)
  const trials: Trial[] = []
  for (const [way, render] of Object.entries(ways)) {
    let seen = expected
    const peaks = [await peakOf(async () => (seen = await observe(render)))]
    const { html, milliseconds, queries } = seen
    if (html !== expected.html) throw new Error(`${way} gives another page than ${BASELINE}.`)
    const isSlow = queries > expected.queries * 10
    while (!isSlow && peaks.length < 3) peaks.push(await peakOf(render))
    trials.push({ way, render, isSlow, milliseconds, queries, megabytes: median(peaks) })
  }
  return trials
}

/** Runs the ways in turns for about `seconds`. */
export async function time(trials: Trial[], seconds: number): Promise<Result[]> {
  const times = new Map(trials.map((trial) => [trial, [] as number[]]))
  const end = performance.now() + seconds * 1_000
  for (let round = 0; round < 12 || performance.now() < end; round++) {
    // The order changes, so that no way always inherits the same garbage.
    const order = trials.map((_, i) => trials[(i + round) % trials.length]!)
    for (const trial of round % 2 ? order.reverse() : order) {
      if (trial.isSlow && round % 50 !== 49) continue
      const start = performance.now()
      await trial.render()
      times.get(trial)!.push(performance.now() - start)
    }
  }

  function timeOf(trial: Trial): number {
    const all = times.get(trial)!
    // The first third warms the code up.
    return median(all.slice(all.length / 3)) ?? trial.milliseconds
  }
  const baseline = timeOf(trials.find(({ way }) => way === BASELINE)!)
  return trials.map((trial) => ({
    ...trial,
    milliseconds: timeOf(trial),
    ratio: timeOf(trial) / baseline,
  }))
}
