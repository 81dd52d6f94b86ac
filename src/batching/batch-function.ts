import type { BatchTools, Field } from '../fields/fields.js'
import { pastClassFields, type Hidden } from '../fields/class-fields.js'
import { watchReads } from '../fields/unloaded.js'
import type { Limits } from './limits.js'
import { batchChannel, traced, type BatchReport } from '../diagnostics/report.js'
import { Failure, valuesOf } from './results.js'
import type { Class } from '../util/values.js'

/** On whose behalf a batch function is called. */
export interface Caller {
  readonly limits: Limits
  readonly report: BatchReport
  /** The class fields of the render's records, for the warning of a read that cannot load. */
  readonly hidden?: Hidden
  toolsFor(records: object[], owner: Class): Omit<BatchTools, 'signal'>
}

/** A value or a Failure for each record. Rejects only if the limits have ended the work. */
export function callBatchFn(field: Field, all: object[], caller: Caller): Promise<unknown[]> {
  return watchReads(field, () => callInTurns(field, all, caller))
}

async function callInTurns(field: Field, all: object[], caller: Caller): Promise<unknown[]> {
  const { limits, report } = caller
  const size = field.batchSize ?? Infinity
  let values: unknown[] = []
  for (let start = 0; start < all.length; start += size) {
    limits.check()
    const records = size < all.length ? all.slice(start, start + size) : all
    const given = records.slice()
    // One call is enough for a warning.
    const hidden = (start === 0 && caller.hidden) || []
    let next: unknown[]
    try {
      const tools = limits.addSignalTo(caller.toolsFor(given, records[0]!.constructor as Class))
      const call = (): unknown => pastClassFields(field, hidden, () => field.batchFn(given, tools))
      const result = await (batchChannel.hasSubscribers
        ? traced(batchChannel, messageOf(report, records.length), async () => call())
        : call())
      next = pastClassFields(field, hidden, () => valuesOf(field, result, records, given))
    } catch (error) {
      next = records.map(() => new Failure(error))
    }
    if (start === 0) values = next
    else for (const value of next) values.push(value)
  }
  return values
}

/** What the tracing channel publishes. */
export function messageOf(report: BatchReport, records: number): object {
  const { id, parent, model, name, template, guess } = report
  const message = { id, parent, model, name, template, records }
  return guess ? { ...message, guess: true } : message
}
