// Serves `computed` and `batch.load(fn)`: calls a function for each record, loads together all that
// the calls missed, and calls it again where it missed.
//
// A computed prelude that such a function reads gets no batch. It is worked out here, for just the
// record that was read. So records of one batch can build on each other, and no peer that nobody
// reads can start a walk that never ends.

import type { CopyLink } from '../data/copy-links.js'
import { circleError, PageRequestError, PreludeError } from '../diagnostics/errors.js'
import { withReader, type Reader } from '../fields/accessors.js'
import { ClassFields } from '../fields/class-fields.js'
import { labelOf, type Field } from '../fields/fields.js'
import { isObject } from '../util/values.js'
import type { BatchJob, BatchRequest } from './batch.js'
import { NestedPreludes } from './nested-preludes.js'
import type { CoreRegistry } from './registry.js'
import { MISSING } from './entries.js'
import { Failure } from './results.js'
import type { Slot } from './slot.js'
import { circlesAmong, Task, type Formula } from './tasks.js'

/** Calls nest this deep. A longer chain goes on from the queue, so that it needs no stack. */
const MAX_NESTING = 100
/**
 * A miss costs a `throw`. Once this many in a row have found their record in a batch already, only
 * a sample is still called, to find other misses. The rest have their turn when the batches are in.
 */
const SAMPLE = 64

/** Thrown at a miss. It has no stack trace, which would be the cost. */
const STOP = Object.freeze({
  name: 'PreludeMiss',
  message: 'A function of computed() or batch.load() stops here, and runs again with its data.',
})

export class Evaluation implements Reader {
  readonly #registry: CoreRegistry
  readonly #own: Task[]
  readonly #nested: NestedPreludes
  readonly #classFields: ClassFields
  readonly #batches = new Set<BatchJob>()
  #queue: Task[]
  /** The tasks for the next round. */
  #later: Task[] = []
  #current: Task | undefined
  #nesting = 0
  #idleMisses = 0

  constructor(registry: CoreRegistry, records: readonly object[], formula: Formula) {
    this.#registry = registry
    this.#own = records.map((record, index) => new Task(formula, record, index))
    this.#queue = this.#own.slice()
    this.#nested = new NestedPreludes(registry, this.#own)
    this.#classFields = new ClassFields(registry.collections.hidden)
  }

  /** A value or a Failure for each record. `args` may hold further records that it reads. */
  async complete(args: readonly unknown[]): Promise<unknown[]> {
    const registry = this.#registry
    for (const value of [registry.access.context, ...args]) {
      if (isObject(value)) registry.collections.meet(value)
    }
    try {
      while (this.#queue.length > 0) {
        registry.limits.check()
        withReader(this, () => this.#round())
        this.#nested.announce()
        for (const batch of this.#batches) await batch.done
        this.#batches.clear()
        ;[this.#queue, this.#later] = [this.#later, []]
        if (this.#queue.length === 0) this.#breakCircles()
      }
    } finally {
      this.#nested.end()
    }
    registry.limits.check()
    return this.#own.map(({ value }) => value)
  }

  read(record: object, field: Field, args: readonly unknown[]): unknown {
    const task = this.#current!
    // The function has caught a miss, and goes on along a path that counts for nothing.
    if (task.state !== 'running') throw STOP
    const slot = this.#registry.slot(field, args)
    let value = this.#registry.find(record, slot)
    if (value === MISSING) value = this.#miss(task, record, slot, args)
    else task.noteHit(record, slot)
    // Its records have come through no batch, which would have made them a collection.
    if (field.compute && isObject(value)) this.#registry.collections.meet(value)
    this.#classFields.uncover()
    if (!(value instanceof Failure)) return value
    // As in a template, no `catch` may cover up a mistake in a definition.
    const { error } = value
    if (error instanceof PreludeError && !(error instanceof PageRequestError)) {
      this.#finish(task, value)
    }
    throw error
  }

  preloaded(record: object, field: Field): unknown {
    return this.#registry.present.preloaded(record, field, '')?.value
  }

  follow({ record, kind, value }: CopyLink, name: string, isInert: boolean): unknown {
    if (kind === 'shadowed' || value !== undefined) return value
    const found: unknown = isInert ? undefined : Reflect.get(record, name)
    return typeof found === 'function' ? found.bind(record) : found
  }

  noteAssigned(): void {}

  #round(): void {
    const queue = this.#queue
    this.#idleMisses = 0
    this.#classFields.uncover()
    try {
      for (let i = 0; i < queue.length && !this.#registry.limits.hasEnded; i++) {
        const task = queue[i]!
        if (task.state !== 'ready') continue
        if (this.#idleMisses > SAMPLE && i % SAMPLE !== 0) this.#later.push(task)
        else this.#run(task)
      }
    } finally {
      this.#classFields.restore()
    }
    for (const task of this.#later) if (task.state === 'loading') task.state = 'ready'
  }

  #run(task: Task): void {
    const caller = this.#current
    this.#current = task
    this.#nesting++
    task.state = 'running'
    const value = task.attempt(this.#registry)
    this.#nesting--
    this.#current = caller
    if (task.state === 'running') this.#finish(task, value)
  }

  #finish(task: Task, value: unknown): void {
    for (const waiter of task.finish(this.#registry, value)) this.#queue.push(waiter)
  }

  /** Stops the task, unless the value or a Failure can be had at once. */
  #miss(task: Task, record: object, slot: Slot, args: readonly unknown[]): unknown {
    const { request } = task.formula
    try {
      if (slot.field.compute) {
        const other = this.#nested.taskFor(record, slot, args, request)
        if (other.state === 'ready') this.#runNested(other, request)
        if (other.state === 'done') return other.value
        task.waitFor(other)
      } else {
        task.noteMiss(record, slot)
        const isIdle = this.#registry.entries.of(record).get(slot) !== MISSING
        this.#idleMisses = isIdle ? this.#idleMisses + 1 : 0
        for (const batch of this.#registry.request(record, slot, args, request)) {
          this.#batches.add(batch)
        }
        task.state = 'loading'
        this.#later.push(task)
      }
    } catch (error) {
      return new Failure(error)
    }
    throw STOP
  }

  #runNested(task: Task, request: BatchRequest): void {
    if (this.#nesting < MAX_NESTING) return withReader(this, () => this.#run(task))
    // A chain that never ends need not load anything, and must still meet a limit.
    this.#registry.limits.countRecords(MAX_NESTING, task.formula.field, request)
    this.#queue.push(task)
  }

  /** Nothing can run or load, so any task that is left waits for a circle. */
  #breakCircles(): void {
    for (const circle of circlesAmong(this.#own)) {
      const names = circle.map(({ formula }) => labelOf(formula.field))
      const error = circleError(
        [...new Set(names), names[0]!],
        "A record's value depends on itself. Remove one of these reads.",
      )
      this.#finish(circle[0]!, new Failure(error))
    }
  }
}
