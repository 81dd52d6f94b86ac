import { performance } from 'node:perf_hooks'
import { setImmediate } from 'node:timers/promises'
import { callBatchFn } from './batch-function.js'
import type { Collection, Entry } from './entries.js'
import { circleError, describe, PreludeError } from '../diagnostics/errors.js'
import { Evaluation } from './evaluation.js'
import { labelOf, orm, type BatchTools, type Field } from '../fields/fields.js'
import type { Guessed } from './guesser.js'
import { argsKey } from '../fields/keys.js'
import type { Limits, Request } from './limits.js'
import type { BatchReport } from '../diagnostics/report.js'
import { Failure } from './results.js'
import { copyData } from '../data/copy.js'
import type { Slot } from './slot.js'
import { computedFormula } from './tasks.js'
import type { Class } from '../util/values.js'
import type { CoreRegistry } from './registry.js'

/** Synchronous drivers never yield, so a long chain of batches would starve other requests. */
const YIELD_EVERY = 64

export interface BatchRequest extends Request {
  /** The batch whose `batch.load` or `computed` asks, and the id of the report that stands for it. */
  readonly from?: BatchJob
  readonly parent?: number
  /** Gets the report of each batch that the request starts. */
  readonly log?: { readonly start: number; readonly batches: BatchReport[] }
}

/** One load of a slot for many records. It takes more records until it starts, a tick later. */
export class BatchJob {
  readonly members: Entry[] = []
  /** Values that records of the same collection held already. They join the result's. */
  readonly present: unknown[] = []
  /** Never rejects: a failure is stored as the records' value. */
  readonly done: Promise<void>
  started = false
  readonly #waitsFor = new Set<BatchJob>()
  readonly #registry: CoreRegistry
  readonly #limits: Limits
  readonly #request: BatchRequest
  readonly #home: Collection
  /** The results of its queries, which a function of `batch.load` may read. */
  readonly #queried: object[] = []
  #records: object[] = []
  #guess: Guessed | undefined
  /** From its start on. */
  #report: BatchReport | undefined
  #hasLoaded = false
  #hasEnded = false

  /** `home` is the collection of the record that asked. */
  constructor(
    registry: CoreRegistry,
    readonly slot: Slot,
    args: readonly unknown[],
    request: BatchRequest,
    home: Collection,
  ) {
    const count = registry.limits.countBatch(slot.field, request)
    this.#registry = registry
    this.#limits = registry.limits
    this.#request = request
    this.#home = home
    const snapshot = args.length > 0 ? copyData(args) : args
    this.done = this.#run(args, snapshot, count % YIELD_EVERY === 0 ? setImmediate() : undefined)
  }

  /** Ends at once, if a guess has the values. */
  takeGuess(): boolean {
    this.#start()
    const values = this.#guess?.values
    if (values) this.#end(values)
    return this.#hasEnded
  }

  /** Notes that this batch waits for another, unless that would wait forever. */
  waitFor(other: BatchJob): void {
    const circle = other.#pathTo(this, new Set())
    if (circle) {
      const names = [...circle, other].map((batch) => labelOf(batch.slot.field))
      throw circleError(names, 'Remove one of their batch.load() calls.')
    }
    this.#waitsFor.add(other)
  }

  #pathTo(goal: BatchJob, seen: Set<BatchJob>): BatchJob[] | undefined {
    if (this === goal) return [this]
    if (seen.has(this)) return undefined
    seen.add(this)
    for (const next of this.#waitsFor) {
      const path = next.#pathTo(goal, seen)
      if (path) return [this, ...path]
    }
    return undefined
  }

  async #run(
    given: readonly unknown[],
    snapshot: readonly unknown[],
    turn: Promise<void> | undefined,
  ): Promise<void> {
    await turn
    if (this.#hasEnded) return
    await this.#limits.guard(this.#load(given, snapshot), this.slot.field, this.#request)
    const report = this.#report
    if (!report || this.#guess) return
    report.duration = performance.now() - (this.#request.log?.start ?? 0) - report.start
  }

  #start(): void {
    if (this.started) return
    this.started = true
    this.#records = this.members.map(({ object }) => object)
    if (this.slot.argsKey !== '') return
    this.#guess = this.#registry.guesser?.claim(this.slot.field, this.#records, this.#request)
    this.#report = this.#guess?.report
  }

  async #load(given: readonly unknown[], snapshot: readonly unknown[]): Promise<void> {
    const registry = this.#registry
    const limits = this.#limits
    const request = this.#request
    const { field } = this.slot
    // The caller may have reused an options object for its next load meanwhile.
    const args = argsKey(given) === this.slot.argsKey ? given : snapshot
    this.#start()
    if (this.#guess) {
      limits.check()
      await registry.guesser!.waitFor(this.#guess)
      limits.check()
      if (this.takeGuess()) return
      this.#guess = undefined
    }
    const parent = request.parent ?? this.#home.batch
    const report = (this.#report = registry.openReport(
      field,
      this.#records.length,
      parent,
      request,
    ))
    const toolsFor = (records: object[], owner: Class): Omit<BatchTools, 'signal'> => ({
      args,
      context: registry.access.context,
      query: (model) =>
        orm.query(model, owner, registry.access, (found) => this.#queried.push(found)),
      load: (what, ...rest) => this.#loadFor(records.slice(), what, rest, args),
    })
    const called: Field = field.compute ? { ...field, batchFn: () => this.#compute(args) } : field
    const { hidden } = registry.collections
    this.#end(await callBatchFn(called, this.#records, { limits, report, hidden, toolsFor }))
  }

  /** The request for what this batch loads in its turn. */
  #ask(): BatchRequest {
    this.#hasLoaded = true
    return { ...this.#request, from: this, parent: this.#report!.id }
  }

  async #compute(args: readonly unknown[]): Promise<unknown> {
    const formula = computedFormula(this.#registry, this.slot, args, this.#ask())
    const values = await new Evaluation(this.#registry, this.members, formula).complete(args)
    return (_: object, index: number) => Failure.unwrap(values[index])
  }

  /** `batch.load(what, ...rest)`, in a batch with these `args`. */
  async #loadFor(
    records: object[],
    what: Parameters<BatchTools['load']>[0],
    rest: unknown[],
    args: readonly unknown[],
  ): Promise<unknown[]> {
    const { field } = this.slot
    const request = this.#ask()
    if (typeof what === 'string') return this.#registry.loadAll(records, what, rest, request)
    if (typeof what !== 'function' || rest.length > 0) {
      throw new PreludeError(
        `${labelOf(field)}: batch.load() needs a name and its arguments, or a function of the ` +
          `record alone, but got ${[what, ...rest].map(describe).join(', ')}.`,
      )
    }
    const call = (record: object, index: number): unknown => what(record, index)
    const members = records.map((record) => this.#registry.entries.of(record))
    const evaluation = new Evaluation(this.#registry, members, { field, request, call })
    return (await evaluation.complete([...args, ...this.#queried])).map(Failure.unwrap)
  }

  #end(values: unknown[]): void {
    const { slot, members, present } = this
    const { field } = slot
    const { collections, guesser } = this.#registry
    const report = this.#report!
    this.#hasEnded = true
    members.forEach((entry, index) => {
      const value = values[index]
      // `clear` or `prime` may have overtaken this batch.
      if (entry.get(slot) === this) entry.set(slot, value)
      if (!(value instanceof Failure)) return
      report.error ??= value.error
      values[index] = undefined
    })
    this.#waitsFor.clear()
    const wasGuessed = this.#guess !== undefined
    const isSpecial = this.#hasLoaded || slot.argsKey !== ''
    const records = this.#records
    const path = guesser?.learn({ field, records, home: this.#home, isSpecial, wasGuessed })
    const collection = collections.add(present.concat(values), 'loaded', report.id, path)
    this.#limits.countRecords(collection.members.length, field, this.#request)
    if (!wasGuessed) guesser?.follow(collection)
    members.length = present.length = this.#queried.length = 0
    this.#records = []
  }
}
