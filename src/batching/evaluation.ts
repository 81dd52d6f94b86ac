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
import { MISSING, type Entry } from './entries.js'
import { Failure } from './results.js'
import { Sampler } from './sampler.js'
import type { Slot } from './slot.js'
import { circlesAmong, Task, type Formula } from './tasks.js'

/** Calls nest this deep. A longer chain goes on from the queue, so that it needs no stack. */
const MAX_NESTING = 100
/** Comparing rows takes time, so only a walk of more levels than this is suspected of a circle. */
const USUAL_ROUNDS = 8

/** Thrown at a miss. It has no stack trace, which would be the cost. */
const STOP = Object.freeze({
  name: 'PreludeMiss',
  message: 'A function of computed() or batch.load() stops here, and runs again with its data.',
})

export class Evaluation implements Reader {
  readonly #registry: CoreRegistry
  readonly #members: readonly Entry[]
  readonly #formula: Formula
  readonly #values: unknown[]
  readonly #nested: NestedPreludes
  readonly #classFields: ClassFields
  readonly #sampler: Sampler
  readonly #plainLists = new Set<unknown[]>()
  readonly #batches = new Set<BatchJob>()
  /** A number is the index of a record that has had no call yet. Most never need to keep a task. */
  #queue: (Task | number)[]
  #nextQueue: (Task | number)[] = []
  #current: Task | undefined
  #nesting = 0

  constructor(registry: CoreRegistry, members: readonly Entry[], formula: Formula) {
    this.#registry = registry
    this.#members = members
    this.#formula = formula
    this.#values = new Array<unknown>(members.length)
    this.#queue = members.map((_, index) => index)
    this.#nested = new NestedPreludes(registry)
    this.#classFields = new ClassFields(registry.collections.hidden)
    this.#sampler = new Sampler(registry.entries, members)
  }

  /** A value or a Failure for each record. `args` may hold further records that it reads. */
  async complete(args: readonly unknown[]): Promise<unknown[]> {
    const registry = this.#registry
    for (const value of [registry.access.context, ...args]) {
      if (isObject(value)) registry.collections.meet(value)
    }
    try {
      for (let round = 1; this.#queue.length > 0; round++) {
        registry.limits.check()
        this.#nested.sharesRows = round > USUAL_ROUNDS
        withReader(this, () => this.#round())
        this.#nested.announce()
        for (const batch of this.#batches) await batch.done
        this.#batches.clear()
        ;[this.#queue, this.#nextQueue] = [this.#nextQueue, []]
        if (this.#queue.length === 0) this.#breakCircles()
      }
    } finally {
      this.#nested.end()
    }
    registry.limits.check()
    return this.#values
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
    if (Array.isArray(value) && this.#isPlain(value)) return task.copyOf(value)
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

  /** Whether a copy of the list would lack nothing. */
  #isPlain(list: unknown[]): boolean {
    if (list.constructor !== Array) return false
    if (!this.#plainLists.has(list) && Object.keys(list).length !== list.length) return false
    return Boolean(this.#plainLists.add(list))
  }

  #round(): void {
    const queue = this.#queue
    const { limits } = this.#registry
    this.#sampler.reset()
    this.#classFields.uncover()
    try {
      // The queue grows by the tasks that each finished one wakes.
      for (let i = 0; i < queue.length && !limits.hasEnded; i++) {
        const item = queue[i]!
        if (typeof item !== 'number') {
          if (item.state === 'ready') this.#run(item)
        } else if (this.#sampler.skips()) {
          this.#nextQueue.push(item)
        } else {
          this.#run(new Task(this.#formula, this.#members[item]!, item))
        }
      }
    } finally {
      this.#classFields.restore()
    }
    for (const item of this.#nextQueue) if (typeof item !== 'number') item.state = 'ready'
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
    if (task.formula === this.#formula) this.#values[task.index] = value
    for (const waiter of task.finish(value)) this.#queue.push(waiter)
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
        this.#sampler.noteMiss(record, slot)
        for (const batch of this.#registry.request(record, slot, args, request)) {
          this.#batches.add(batch)
        }
        task.state = 'loading'
        this.#nextQueue.push(task)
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
    for (const circle of circlesAmong(this.#nested.tasks)) {
      const names = circle.map(({ formula }) => labelOf(formula.field))
      const error = circleError(
        [...new Set(names), names[0]!],
        "A record's value depends on itself. Remove one of these reads, or mend the rows that " +
          'point at each other.',
      )
      this.#finish(circle[0]!, new Failure(error))
    }
  }
}
