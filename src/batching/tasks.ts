import { PreludeError } from '../diagnostics/errors.js'
import { labelOf, type BatchTools, type Field } from '../fields/fields.js'
import { copyData } from '../data/copy.js'
import { abandon, isThenable } from '../util/values.js'
import type { BatchRequest } from './batch.js'
import { MISSING, type Entry } from './entries.js'
import type { CoreRegistry } from './registry.js'
import { Failure } from './results.js'
import type { Slot } from './slot.js'

/** A clock may tick between two calls. This many such calls in a row will never agree. */
const MAX_RETRIES = 3
const NONE: readonly Task[] = []

/** A synchronous function of a record, whose reads load. */
export interface Formula {
  /** The prelude that it belongs to. */
  readonly field: Field
  /** Where its values are kept. Those of `batch.load(fn)` are not. */
  readonly slot?: Slot
  /** For the batches that it starts. */
  readonly request: BatchRequest
  call(record: object, index: number): unknown
}

export function computedFormula(
  registry: CoreRegistry,
  slot: Slot,
  args: readonly unknown[],
  request: BatchRequest,
): Formula {
  const { field } = slot
  const compute = field.compute!
  function refuse(): never {
    throw new PreludeError(
      `${labelOf(field)} is computed, so it cannot wait for batch.query() or batch.load(). ` +
        'Read the relation or prelude from the record, or write a batch function.',
    )
  }
  const { context } = registry.access
  const tools: BatchTools = registry.limits.addSignalTo({
    args,
    context,
    query: refuse,
    load: refuse,
  })
  return { field, slot, request, call: (record) => compute(record, tools) }
}

/** A formula's work for one record. */
export class Task {
  /** It is `loading` after a miss, and `waiting` for another task. */
  state: 'ready' | 'running' | 'loading' | 'waiting' | 'done' = 'ready'
  /** A value or a Failure, once it is done. */
  value: unknown
  waitsFor: Task | undefined
  #waiters: Task[] | undefined
  #copies: Map<unknown[], unknown[]> | undefined
  /** Its last miss, until another call has read that again. */
  #missed: { record: object; slot: Slot; retries: number } | undefined

  constructor(
    readonly formula: Formula,
    readonly entry: Entry,
    readonly index: number,
  ) {}

  /** Gives a value or a Failure, which is worthless if the call has missed. */
  attempt(registry: CoreRegistry): unknown {
    const { field, slot } = this.formula
    // Another evaluation may have needed it first.
    const known = slot ? this.entry.get(slot) : MISSING
    if (known !== MISSING && !registry.isLoading(known)) return known
    registry.entries.recent = this.entry
    try {
      const value = this.formula.call(this.entry.object, this.index)
      if (value === undefined && slot) return copyData(field.default)
      if (!isThenable(value)) return value
      abandon(value)
      throw notSynchronous(`${labelOf(field)}: the function of ${this.#kind} returned a promise`)
    } catch (error) {
      return new Failure(error)
    } finally {
      this.#copies = undefined
    }
  }

  /** This call's own copy of a loaded list. Else `reverse()` would work once more with each call. */
  copyOf(list: unknown[]): unknown[] {
    const copies = (this.#copies ??= new Map<unknown[], unknown[]>())
    if (!copies.has(list)) copies.set(list, list.slice())
    return copies.get(list)!
  }

  /** Returns the tasks that can now go on. */
  finish(value: unknown): readonly Task[] {
    const { slot } = this.formula
    this.state = 'done'
    this.value = value
    this.waitsFor = undefined
    if (slot) this.entry.set(slot, value)
    const woken = this.#waiters?.filter(({ waitsFor }) => waitsFor === this) ?? NONE
    for (const waiter of woken) {
      waiter.state = 'ready'
      waiter.waitsFor = undefined
    }
    return woken
  }

  waitFor(other: Task): void {
    this.state = 'waiting'
    this.waitsFor = other
    ;(other.#waiters ??= []).push(this)
  }

  noteHit(record: object, slot: Slot): void {
    if (this.#missed?.record === record && this.#missed.slot === slot) this.#missed = undefined
  }

  /** Throws if each call asks for something new in place of what was loaded for the last. */
  noteMiss(record: object, slot: Slot): void {
    const retries = this.#missed ? this.#missed.retries + 1 : 0
    this.#missed = { record, slot, retries }
    if (retries < MAX_RETRIES) return
    throw new PreludeError(
      `${labelOf(this.formula.field)} reads ${labelOf(slot.field)} on a new record or with new ` +
        `arguments each time that the function of ${this.#kind} runs, so that can never be ` +
        'loaded. Read it from the original record, and take a value such as the time from the context.',
    )
  }

  get #kind(): string {
    return this.formula.slot ? 'computed()' : 'batch.load()'
  }
}

export function notSynchronous(problem: string): PreludeError {
  return new PreludeError(
    `${problem}, but must be synchronous. Its reads need no await. ` +
      'Await anything else in a batch function.',
  )
}

/** The circles in which these tasks, or those that they wait for, wait for each other. */
export function circlesAmong(tasks: readonly Task[]): Task[][] {
  const circles: Task[][] = []
  const seen = new Set<Task>()
  for (let task of tasks) {
    if (!task.waitsFor) continue
    const path: Task[] = []
    for (; task.waitsFor && !seen.has(task); task = task.waitsFor) {
      seen.add(task)
      path.push(task)
    }
    if (path.includes(task)) circles.push(path.slice(path.indexOf(task)))
  }
  return circles
}
