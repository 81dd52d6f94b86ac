import { tracingChannel, type TracingChannel } from 'node:diagnostics_channel'
import { messageOf } from './errors.js'

/** One batch of a render. Times are milliseconds. */
export interface BatchReport {
  /** Counts from 1 within the render. */
  id: number
  /** The batch that returned these records, or whose `batch.load` asked for them. */
  parent: number | undefined
  model: string
  name: string
  /** How many records it loaded for. */
  records: number
  /** The template that asked. */
  template: string | undefined
  /** Its line, for an Eta template under `debug`. */
  line?: number
  /** Since the render began. */
  start: number
  duration: number
  /** Only if `lookahead` started it. `dropped`: the page needed it, but had to load anew. */
  guess?: 'read' | 'unread' | 'dropped'
  error?: unknown
}

/** How the cache served one partial, for all the lists that one template rendered with it. */
export interface CacheReport {
  partial: string
  /** The template that called `renderCollection`. */
  template: string | undefined
  hits: number
  misses: number
}

/** What a render did, whether it gave a page or failed. */
export interface Report {
  template: string | undefined
  /** How often the template was started. */
  runs: number
  duration: number
  batches: BatchReport[]
  /** Only if the page has cached collections. */
  caches?: CacheReport[]
  error?: unknown
}

/** A prelude or relation that took one batch after another where one should do. */
export interface NPlusOne {
  model: string
  name: string
  template: string | undefined
  /** The line of an Eta template. */
  line?: number
  /** `arguments`: they differ for every record. `collections`: the records arrive one by one. */
  reason: 'arguments' | 'collections'
  batches: number
  /** What happened, and how to mend it. */
  message: string
}

export const renderChannel: TracingChannel = tracingChannel('eta-prelude:render')
export const batchChannel: TracingChannel = tracingChannel('eta-prelude:batch')

export function traced<T>(
  channel: TracingChannel,
  message: object,
  work: () => Promise<T>,
): Promise<T> {
  if (!channel.hasSubscribers) return work()
  return channel.tracePromise(work, { ...message }) as Promise<T>
}

/** Calls a diagnostics callback, whose failure must cost neither the page nor its real error. */
export async function notify<T>(
  name: string,
  callback: (value: T) => void,
  value: T,
): Promise<void> {
  try {
    await callback(value)
  } catch (error) {
    process.emitWarning(`${name} threw: ${messageOf(error)}`, 'PreludeWarning')
  }
}
