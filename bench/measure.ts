import { GCProfiler, getHeapStatistics } from 'node:v8'
import type { Database } from './database.js'
import type { Scenario } from './scenarios.js'
import { BASELINE, type Way } from './ways.js'

export interface Result {
  way: string
  milliseconds: number
  ratio: number
  queries: number
  megabytes: number | undefined
}

/** One way of a scenario, checked and weighed, but not yet timed. */
export interface Trial extends Pick<Result, 'way' | 'megabytes'> {
  render(): Promise<string>
  /** The baseline's page. */
  expected: string
}

const MIN_ROUNDS = 9
const MIN_MILLISECONDS = 3_000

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

/** Weighing forces full collections, which undo V8's optimizations. Do it before any timing. */
export async function prepare(
  scenario: Scenario,
  ways: Record<string, Way | undefined>,
): Promise<Trial[]> {
  const expected = await ways[BASELINE]!(scenario.page)
  const trials: Trial[] = []
  for (const way of [BASELINE, ...scenario.ways]) {
    const run = ways[way]
    if (!run) {
      console.log(`This build cannot run "${way}".`)
      continue
    }
    const render = (): Promise<string> => run(scenario.page)
    const megabytes = scenario.isWeighed
      ? median([await peakOf(render), await peakOf(render), await peakOf(render)])
      : undefined
    trials.push({ way, render, expected, megabytes })
  }
  return trials
}

/** Runs the ways in turns. Each page must have the baseline's bytes, cold or warm. */
export async function time(database: Database, trials: Trial[]): Promise<Result[]> {
  const samples = trials.map((trial) => ({ trial, times: [] as number[], queries: 0 }))
  const end = performance.now() + MIN_MILLISECONDS
  for (let round = 0; round < MIN_ROUNDS || performance.now() < end; round++) {
    // The order changes, so that no way always inherits the same garbage.
    const order = samples.map((_, i) => samples[(i + (round >> 1)) % samples.length]!)
    for (const sample of round % 2 ? order.reverse() : order) {
      const { way, render, expected } = sample.trial
      const [queries, start] = [database.queries, performance.now()]
      const html = await render()
      // V8 joins a string's pieces at its first use, as sending it would be.
      const bytes = Buffer.byteLength(html)
      sample.times.push(performance.now() - start)
      sample.queries = database.queries - queries
      if (html !== expected) {
        throw new Error(`${way} gives another page (${bytes} bytes) than ${BASELINE}.`)
      }
    }
  }

  // The first third warms the code up.
  const warm = samples.map(({ times }) => times.slice(times.length / 3))
  return samples.map(({ trial: { way, megabytes }, queries }, i) => ({
    way,
    milliseconds: median(warm[i]!),
    // Within a round, a machine whose speed drifts is the same for all ways.
    ratio: median(warm[i]!.map((time, round) => time / warm[0]![round]!)),
    queries,
    megabytes,
  }))
}

/** The time of the least query, in milliseconds. */
export async function roundTripOf({ db }: Database): Promise<number> {
  const times: number[] = []
  while (times.length < 100) {
    const start = performance.now()
    await db.raw('select 1')
    times.push(performance.now() - start)
  }
  return median(times)
}
