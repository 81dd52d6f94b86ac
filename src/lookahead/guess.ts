import { performance } from 'node:perf_hooks'
import { callBatchFn, type Caller } from '../batching/batch-function.js'
import { PreludeError } from '../diagnostics/errors.js'
import { labelOf, orm, type Access, type BatchTools, type Field } from '../fields/fields.js'
import type { Guessed } from '../batching/guesser.js'
import type { Limits } from '../batching/limits.js'
import type { BatchReport } from '../diagnostics/report.js'
import { Failure } from '../batching/results.js'
import { abandon, type Class } from '../util/values.js'
import type { DeepSnapshot } from './deep-snapshot.js'

/** One early call of a batch function. It touches nothing of the render but its own report. */
export class Guess implements Guessed, Caller {
  values: unknown[] | undefined
  isRunning = true
  isClaimed = false
  /** Resolves when it has values, or was dropped. Never rejects. */
  readonly done: Promise<void>
  #finish!: () => void
  readonly #access: Access
  readonly #start = performance.now()

  /** `limits` are its own, and give it a signal. `snapshot` is of the records, as it met them. */
  constructor(
    readonly field: Field,
    readonly records: object[],
    readonly snapshot: DeepSnapshot,
    readonly report: BatchReport,
    readonly limits: Limits,
    access: Access,
  ) {
    this.#access = access
    this.done = new Promise((resolve) => (this.#finish = resolve))
    callBatchFn(field, records, this).then(
      (values) => this.#arrive(values),
      (reason: unknown) => this.isRunning && this.drop(reason),
    )
  }

  /** Makes it unfit for use. */
  drop(reason?: unknown): void {
    this.values = undefined
    if (this.isClaimed) this.report.guess = 'dropped'
    this.stop(reason)
  }

  /** If it is running: aborts its signal, and ignores what it still returns. */
  stop(reason: unknown): void {
    if (!this.isRunning) return
    this.#end()
    this.limits.end(reason ?? new DOMException('The guess is not needed.', 'AbortError'))
  }

  toolsFor(_: object[], owner: Class): Omit<BatchTools, 'signal'> {
    const access = this.#access
    return {
      args: [],
      context: access.context,
      query: (model) => {
        const query = orm.query(model, owner, access)
        if (orm.inTransaction(query)) throw this.#giveUp('queries in a transaction')
        return query
      },
      // What it would load belongs to the render, where it counts toward limits and lifts `strict`.
      load: () => {
        const refusal = Promise.reject(this.#giveUp('calls batch.load()'))
        abandon(refusal)
        return refusal
      },
    }
  }

  #giveUp(deed: string): PreludeError {
    const error = new PreludeError(
      `${labelOf(this.field)} ${deed}, so its guess was dropped. It loads when it is read.`,
    )
    if (this.isRunning) this.drop(error)
    return error
  }

  #arrive(values: unknown[]): void {
    if (!this.isRunning) return
    this.#end()
    this.values = values
    const failure = values.find((value) => value instanceof Failure)
    if (!failure) return
    this.report.error = failure.error
    this.drop()
  }

  #end(): void {
    this.isRunning = false
    this.report.duration = performance.now() - this.#start
    this.#finish()
  }
}
