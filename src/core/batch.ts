import { performance } from 'node:perf_hooks'
import { setImmediate } from 'node:timers/promises'
import type { Collections } from './collections.js'
import type { Entry } from './entries.js'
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
  readonly members: Entry[] = []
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
    const { slot, members, held } = this
    const { field } = slot
    const snapshot = given.length > 0 ? copyData(given) : given
    await (this.#report.id % YIELD_EVERY === 0 ? setImmediate() : undefined)
    // The caller may have reused an options object for its next load meanwhile.
    const args = argsKey(given) === this.slot.argsKey ? given : snapshot
    this.started = true
    this.#report.records = members.length

    const size = Math.min(field.batchSize ?? Infinity, members.length)
    let values: unknown[] = []
    for (let start = 0; start < members.length; start += size) {
      this.#limits.check()
      const part = size < members.length ? members.slice(start, start + size) : members
      const records = part.map(({ object }) => object)
      const next = await this.#call(records, args)
      if (start === 0) values = next
      else for (const value of next) values.push(value)
    }
    members.forEach((entry, index) => {
      const value = values[index]
      // `clear` or `prime` may have overtaken this batch.
      if (entry.get(slot) === this) entry.set(slot, value)
      if (!(value instanceof Failure)) return
      this.#report.error ??= value.error
      values[index] = undefined
    })
    this.#waitsFor.clear()
    const collection = this.#host.collections.add(held.concat(values), 'loaded', this.#report.id)
    this.#limits.countRecords(collection.members.length, field, this.#request)
    members.length = held.length = 0
  }

  /** A value or a Failure for each record. */
  async #call(records: object[], args: readonly unknown[]): Promise<unknown[]> {
    const { field } = this.slot
    const { id, parent, model, name, template } = this.#report
    const given = records.slice()
    try {
      const message = { id, parent, model, name, template, records: records.length }
      const result = await traced(batchChannel, message, async () =>
        field.batchFn(given, this.#tools(given, records[0]!.constructor as Class, args)),
      )
      return valuesOf(field, result, records, given)
    } catch (error) {
      return records.map(() => new Failure(error))
    }
  }

  #tools(records: object[], owner: Class, args: readonly unknown[]): BatchTools {
    const host = this.#host
    const tools: Omit<BatchTools, 'signal'> = {
      args,
      context: host.access.context,
      query: (model) => orm.query(model, owner, host.access),
      load: (name, ...rest) =>
        host.loadAll(records.slice(), name, rest, { ...this.#request, from: this }),
    }
    return this.#limits.addSignalTo(tools)
  }
}
