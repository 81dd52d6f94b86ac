import { performance } from 'node:perf_hooks'
import { setImmediate } from 'node:timers/promises'
import type { Collections } from './collections.js'
import { PreludeError } from './errors.js'
import { labelOf, orm, type Access, type BatchTools } from './fields.js'
import { argsKey } from './keys.js'
import type { Limits, Request } from './limits.js'
import { batchChannel, traced, type BatchReport } from './report.js'
import { Failure, valuesOf } from './results.js'
import { copyData } from './shapes.js'
import type { Slot } from './slot.js'
import type { Class } from './values.js'

/** Synchronous drivers never yield, so a long chain of batches would starve other requests. */
const YIELD_EVERY = 64

export interface BatchRequest extends Request {
  /** The batch whose `batch.load` asks. */
  readonly from?: Batch
  /** Gets the report of each batch that the request starts. */
  readonly log?: { readonly start: number; readonly batches: BatchReport[] }
}

/** What a batch needs of its registry. */
export interface BatchHost {
  readonly access: Access
  readonly limits: Limits
  readonly collections: Collections
  loadAll(records: object[], name: string, args: unknown[], from: BatchRequest): Promise<unknown[]>
}

/** One load of a slot for many records. It takes more records until it starts, a tick later. */
export class Batch {
  readonly records: object[] = []
  /** Values that records of the same collection held already. They join the result's. */
  readonly held: unknown[] = []
  /** Never rejects: a failure is stored as the records' value. */
  readonly done: Promise<void>
  started = false
  readonly #waitsFor = new Set<Batch>()
  readonly #host: BatchHost
  readonly #limits: Limits
  readonly #request: BatchRequest
  readonly #report: BatchReport

  constructor(
    host: BatchHost,
    readonly slot: Slot,
    args: readonly unknown[],
    request: BatchRequest,
    place: { id: number; parent: number | undefined },
  ) {
    const { field } = slot
    host.limits.countBatch(field, request)
    this.#host = host
    this.#limits = host.limits
    this.#request = request
    this.#report = {
      id: place.id,
      parent: request.from ? request.from.#report.id : place.parent,
      model: field.model,
      name: field.name,
      records: 0,
      template: request.template,
      start: performance.now() - (request.log?.start ?? 0),
      duration: 0,
    }
    request.log?.batches.push(this.#report)
    const start = performance.now()
    this.done = host.limits.guard(this.#run(args), field, request).then(() => {
      this.#report.duration = performance.now() - start
    })
  }

  /** Notes that this batch waits for another, unless that would wait forever. */
  waitFor(other: Batch): void {
    const circle = other.#pathTo(this, new Set())
    if (circle) {
      const names = [...circle, other].map((batch) => labelOf(batch.slot.field))
      throw new PreludeError(
        `These preludes load each other in a circle: ${names.join(' → ')}. ` +
          'Remove one of their batch.load() calls.',
      )
    }
    this.#waitsFor.add(other)
  }

  #pathTo(goal: Batch, seen: Set<Batch>): Batch[] | undefined {
    if (this === goal) return [this]
    if (seen.has(this)) return undefined
    seen.add(this)
    for (const next of this.#waitsFor) {
      const path = next.#pathTo(goal, seen)
      if (path) return [this, ...path]
    }
    return undefined
  }

  async #run(given: readonly unknown[]): Promise<void> {
    const { field, values } = this.slot
    const snapshot = copyData(given)
    await (this.#report.id % YIELD_EVERY === 0 ? setImmediate() : undefined)
    // The caller may have reused an options object for its next load meanwhile.
    const args = argsKey(given) === this.slot.argsKey ? given : snapshot
    this.started = true
    this.#report.records = this.records.length

    const loaded = new Set(this.held)
    const size = Math.min(field.batchSize ?? Infinity, this.records.length)
    const results: [object[], unknown[]][] = []
    for (let start = 0; start < this.records.length; start += size) {
      this.#limits.check()
      results.push(await this.#call(this.records.slice(start, start + size), args))
    }
    for (const [records, outcomes] of results) {
      records.forEach((record, index) => {
        const value = outcomes[index]
        // `clear` or `prime` may have overtaken this batch.
        if (values.get(record) === this) values.set(record, value)
        if (value instanceof Failure) this.#report.error ??= value.error
        else if (typeof value === 'object' && value !== null) loaded.add(value)
      })
    }
    this.#waitsFor.clear()
    const collection = this.#host.collections.add([...loaded], 'loaded', this.#report.id)
    this.#limits.countRecords(collection.records.length, field, this.#request)
  }

  async #call(records: object[], args: readonly unknown[]): Promise<[object[], unknown[]]> {
    const { field } = this.slot
    const { id, parent, model, name, template } = this.#report
    const given = records.slice()
    try {
      const message = { id, parent, model, name, template, records: records.length }
      const result = await traced(batchChannel, message, async () =>
        field.batchFn(given, this.#tools(given, records[0]!.constructor as Class, args)),
      )
      // An index counts in the function's own array, which it may have sorted.
      const ordered = given.length === records.length && isSameSet(given, records) ? given : records
      return [ordered, valuesOf(field, result, ordered)]
    } catch (error) {
      return [records, records.map(() => new Failure(error))]
    }
  }

  #tools(records: object[], owner: Class, args: readonly unknown[]): BatchTools {
    const host = this.#host
    const limits = this.#limits
    return {
      args,
      context: host.access.context,
      get signal(): AbortSignal {
        return limits.signal
      },
      query: (model) => orm.query(model, owner, host.access),
      load: (name, ...rest) =>
        host.loadAll(records.slice(), name, rest, { ...this.#request, from: this }),
    }
  }
}

function isSameSet(a: object[], b: object[]): boolean {
  if (a.every((record, index) => record === b[index])) return true
  const inA = new Set(a)
  return b.every((record) => inA.has(record))
}
