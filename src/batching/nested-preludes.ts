import { performance } from 'node:perf_hooks'
import { batchChannel, traced, type BatchReport } from '../diagnostics/report.js'
import { orm, type Field } from '../fields/fields.js'
import { valueKey } from '../fields/keys.js'
import { abandon, isObject } from '../util/values.js'
import { messageOf } from './batch-function.js'
import type { BatchRequest } from './batch.js'
import type { CoreRegistry } from './registry.js'
import { Failure } from './results.js'
import type { Slot } from './slot.js'
import { computedFormula, Task, type Formula } from './tasks.js'

/** All that one prelude works out within an evaluation. Reports and limits take it for one batch. */
interface Part {
  readonly report: BatchReport
  readonly request: BatchRequest
  readonly tasks: Task[]
  /** Ends its span, if it is traced. */
  endSpan?: () => void
}

/** The computed preludes that the functions of one evaluation read. */
export class NestedPreludes {
  /**
   * Each load makes new records, so rows that point at each other would be walked forever. Once
   * this is set, equal rows share a task, and such a walk comes back to one that is waiting.
   */
  sharesRows = false
  readonly #registry: CoreRegistry
  readonly #slots = new Map<Slot, { formula: Formula; tasks: Map<object | string, Task> }>()
  readonly #parts = new Map<Field, Part>()

  constructor(registry: CoreRegistry) {
    this.#registry = registry
  }

  get tasks(): Task[] {
    return [...this.#parts.values()].flatMap(({ tasks }) => tasks)
  }

  taskFor(record: object, slot: Slot, args: readonly unknown[], asker: BatchRequest): Task {
    const { report, request, tasks } = this.#partFor(slot.field, asker)
    let known = this.#slots.get(slot)
    if (!known) {
      const formula = computedFormula(this.#registry, slot, args, request)
      this.#slots.set(slot, (known = { formula, tasks: new Map() }))
    }
    let task = known.tasks.get(record)
    if (task) return task
    const key = this.sharesRows ? rowKey(record) : record
    task = known.tasks.get(key)
    if (task) return task
    for (const value of [record, ...args]) {
      if (isObject(value)) this.#registry.collections.meet(value)
    }
    task = new Task(known.formula, this.#registry.entries.of(record), 0)
    known.tasks.set(record, task).set(key, task)
    report.records = tasks.push(task)
    return task
  }

  /** Starts the spans of new parts, ahead of those of the batches that they have asked for. */
  announce(): void {
    if (!batchChannel.hasSubscribers) return
    for (const part of this.#parts.values()) {
      if (part.endSpan) continue
      const { report } = part
      const span = new Promise<void>((resolve, reject) => {
        const endSpan = (): void => ('error' in report ? reject(report.error) : resolve())
        part.endSpan = endSpan
      })
      abandon(traced(batchChannel, messageOf(report, report.records), () => span))
    }
  }

  /** Completes the reports, and makes the records among each prelude's values a collection. */
  end(): void {
    for (const { report, request, tasks, endSpan } of this.#parts.values()) {
      const values: unknown[] = []
      for (const { value } of tasks) {
        if (value instanceof Failure) report.error ??= value.error
        else values.push(value)
      }
      this.#registry.collections.add(values, 'loaded', report.id)
      report.duration = performance.now() - (request.log?.start ?? 0) - report.start
      endSpan?.()
    }
  }

  #partFor(field: Field, asker: BatchRequest): Part {
    let part = this.#parts.get(field)
    if (part) return part
    this.#registry.limits.countBatch(field, asker)
    const report = this.#registry.openReport(field, 0, asker.parent, asker)
    this.#parts.set(field, (part = { report, request: { ...asker, parent: report.id }, tasks: [] }))
    return part
  }
}

/** Equal for records of one model that hold the same values. Any other record stands for itself. */
function rowKey(record: object): object | string {
  const isRow = orm.tableOf(record) !== undefined && orm.idOf(record) !== undefined
  return isRow ? valueKey([record.constructor, { ...record }]) : record
}
