import { performance } from 'node:perf_hooks'
import { withReader, type Reader } from '../core/accessors.js'
import type { BatchRequest } from '../core/batch.js'
import { BatchError, describe, inTemplate, LimitError, messageOf } from '../core/errors.js'
import { PageRequestError, PreludeError, ReplayError } from '../core/errors.js'
import { MISSING, type Entries } from '../core/entries.js'
import { labelOf, type Field } from '../core/fields.js'
import { findPreloaded } from '../core/preloaded.js'
import { settled, type Registry } from '../core/registry.js'
import { notify, renderChannel, traced, type Report } from '../core/report.js'
import { Failure } from '../core/results.js'
import { copyData } from '../core/shapes.js'
import { abandon, getterOf, isObject, isThenable } from '../core/values.js'
import { handleOf } from './handle.js'
import { Journal, type JournalHost } from './journal.js'
import { Membrane } from './membrane.js'

/** The journal may hold this many steps, or 32 for each of `maxRecords`: about 250 MB. */
const MAX_STEPS = 8_000_000

/** Thrown through the template to stop its run. It has no stack trace, which would be the cost. */
class Stop {
  name = 'PreludeMiss'
  message =
    'A template stops here, and runs again when its data is loaded. If you see this, an async ' +
    'function read a prelude or relation during a render. Load that first with preload().'
  stack = `${this.name}: ${this.message}`
}

export interface Restart {
  position: number
  run(): void
}

/** Runs a synchronous template again and again, loading what it misses, until it finishes. */
export class Render implements Reader, JournalHost {
  readonly journal: Journal = new Journal(this)
  readonly membrane: Membrane
  readonly report: Report
  /** The template that is running, for errors and reports. */
  template: string | undefined
  /** Finds the innermost part of the run that can run again on its own. */
  restartable: (() => Restart | undefined) | undefined
  #restart: Restart | undefined
  #registry: Registry | undefined
  readonly #start = performance.now()
  readonly #deadline: number
  #waiting: Promise<void> | undefined
  #lastMiss = 'a prelude'
  #fatal: { error: unknown } | undefined
  /** The errors of failed batches that were thrown into the template, and where. */
  readonly #thrown = new Map<unknown, ConstructorParameters<typeof BatchError>[0]>()

  /** A registry that serves several renders cannot hold their proxies, so each brings `entries`. */
  constructor(
    registry: Registry,
    template: string | undefined,
    entries: Entries = registry.entries,
  ) {
    this.#registry = registry
    this.#deadline = registry.limits.deadline()
    this.template = template
    this.report = { template, runs: 0, duration: 0, batches: [] }
    this.membrane = new Membrane(this.journal, registry.collections, entries, (problem) =>
      this.fail(new ReplayError(`The template${this.#name()} ${problem}.`)),
    )
  }

  get registry(): Registry {
    if (this.#registry) return this.#registry
    throw new PreludeError('A template helper was called after its render had ended.')
  }

  get request(): BatchRequest {
    const log = { start: this.#start, batches: this.report.batches }
    return { template: this.template, deadline: this.#deadline, log }
  }

  async complete<T>(locals: object, template: (locals: object) => T): Promise<T> {
    const { onReport } = this.registry.settings
    const { report } = this
    try {
      return await traced(renderChannel, { template: report.template }, () =>
        this.#repeat(locals, template),
      )
    } catch (error) {
      throw (report.error = error)
    } finally {
      report.duration = performance.now() - this.#start
      this.#registry = undefined
      this.journal.forget()
      this.membrane.release()
      if (onReport) void notify('onReport', onReport, report)
    }
  }

  read(record: object, field: Field, args: readonly unknown[]): unknown {
    const { journal, membrane, registry } = this
    if (journal.stop) throw journal.stop
    if (!journal.outside) {
      // The template reached a real record without its locals. The read is a step all the same.
      const proxy = membrane.toTemplate(record) as Record<string, (...args: unknown[]) => unknown>
      return field.type === 'method' ? proxy[field.name]!(...args) : proxy[field.name]
    }
    const slot = registry.slot(field, args)
    const value = registry.peek(record, slot)
    if (value instanceof Failure) this.#throwFailure(field, value.error)
    if (value !== MISSING) return value

    this.#checkMiss(field, args)
    return this.suspend(labelOf(field), () =>
      settled(registry.request(record, slot, args, this.request)),
    )
  }

  preloaded(record: object, field: Field): unknown {
    const kept = findPreloaded(record, field.name, '')
    return kept?.stamp === this.registry.stamp ? kept.value : undefined
  }

  /** Stops the run. The next one starts when the loading that `start` begins has ended. */
  suspend(what: string, start: () => Promise<void>): never {
    this.#lastMiss = what
    this.#waiting = this.guard(start)
    abandon(this.#waiting)
    this.#restart = this.restartable?.()
    throw (this.journal.stop = new Stop())
  }

  /** Runs the library's own work, whose errors no `catch` in a template may hide. */
  guard<T>(work: () => T): T {
    try {
      return work()
    } catch (error) {
      return this.fail(error)
    }
  }

  /** Ends the render with this error, whatever the template catches. */
  fail(error: unknown): never {
    if (!(error instanceof Stop)) this.#fatal ??= { error }
    throw this.journal.isRunning ? (this.journal.stop ??= new Stop()) : error
  }

  reveal(error: unknown): unknown {
    return this.membrane.toTemplate(error, true)
  }

  depart(subject: unknown, detail: unknown, isInCallback: boolean): never {
    const name: unknown = Array.isArray(detail)
      ? detail.find(isObject)
      : isObject(subject)
        ? detail
        : subject
    const step = typeof name === 'function' ? `${name.name}()` : describe(name ?? subject)
    const fix = isInCallback
      ? 'A helper gave its callback other values the second time. Load the data with preload() before that helper, or wrap what differs in once(() => …).'
      : 'Wrap what differs from run to run, such as a global counter or a random id, in once(() => …).'
    return this.fail(
      new ReplayError(
        `The template${this.#name()} ran again to load ${this.#lastMiss}, and did not repeat ` +
          `its earlier run (near ${step}). ${fix}`,
      ),
    )
  }

  checkGrowth(steps: number): void {
    const { maxRecords, timeout } = this.registry.settings
    const isLate = performance.now() > this.#deadline
    if (!isLate && steps < Math.max(MAX_STEPS, maxRecords * 32)) return
    const [option, limit] = isLate
      ? (['timeout', timeout] as const)
      : (['maxRecords', maxRecords] as const)
    this.fail(
      new LimitError(
        option,
        `The template${this.#name()} took ${steps} steps and went past ${option} (${limit}) after ` +
          `loading ${this.#lastMiss}. Look for a loop that never ends, or raise ${option}.`,
      ),
    )
  }

  async #repeat<T>(locals: object, template: (locals: object) => T): Promise<T> {
    const { journal, membrane } = this
    const { collections, limits, nPlusOne } = this.registry
    for (const key of Object.keys(locals)) {
      const value: unknown = getterOf(locals, key) ? undefined : Reflect.get(locals, key)
      if (typeof value === 'object' && value !== null) collections.add([value], 'given')
    }

    for (;;) {
      limits.check()
      this.report.runs++
      const restart = this.#restart
      // How a part ends on its own does not matter: the whole run then meets it in the journal.
      if (restart) this.#run(restart.position, restart.run)
      const outcome =
        restart && journal.stop ? undefined : this.#run(0, () => this.#runWhole(locals, template))
      if (journal.stop && !this.#fatal) membrane.twins.verifyRun()
      membrane.drift.pause()
      await this.#waiting
      if (this.#fatal) throw this.#fatal.error
      if (!journal.stop) {
        if (outcome instanceof Failure) throw this.#explain(outcome.error)
        nPlusOne.report()
        return outcome as T
      }
      const problem = membrane.drift.problem()
      if (problem) membrane.refuse(problem)
    }
  }

  #run<T>(position: number, run: () => T): T | Failure {
    const { journal, membrane } = this
    this.#waiting = this.#restart = undefined
    journal.rewind(position)
    membrane.twins.beginRun()
    try {
      return withReader(this, run)
    } catch (error) {
      return new Failure(handleOf(error)?.real ?? error)
    } finally {
      journal.pause()
      membrane.classFields.restore()
    }
  }

  #runWhole<T>(locals: object, template: (locals: object) => T): T {
    const { journal, membrane } = this
    const result = template(membrane.toTemplate(locals, true) as object)
    if (!handleOf(result) && isThenable(result)) {
      abandon(result)
      this.fail(
        new PreludeError(
          'run() needs a synchronous function, but it returned a promise. ' +
            'In async code, use await registry.load(record, name).',
        ),
      )
    }
    if (journal.stop) throw journal.stop
    membrane.twins.finishRun()
    journal.finish()
    return membrane.disown(result)
  }

  #checkMiss(field: Field, args: readonly unknown[]): void {
    const where = inTemplate(this.template)
    if (field.type === 'relation' && this.registry.settings.strict) {
      this.fail(
        new PreludeError(
          `${labelOf(field)} is not loaded${where}, and strict is on. Load it in the route or ` +
            `with preload(), or define a prelude with related('${field.name}').`,
        ),
      )
    }
    copyData(args, (arg) => {
      if (!this.membrane.twins.isCallback(arg)) return undefined
      return this.fail(
        new ReplayError(
          `${labelOf(field)} was given a function that is made anew on every run${where}. ` +
            'Make it with once(() => (…) => …), or pass plain values.',
        ),
      )
    })
  }

  #throwFailure(field: Field, error: unknown): never {
    const place = { model: field.model, prelude: field.name, template: this.template }
    // A mistake in a definition must not pass for an outage that a template may cover up.
    if (error instanceof PreludeError && !(error instanceof PageRequestError)) {
      this.fail(new BatchError(place, error))
    }
    this.#thrown.set(error, place)
    throw error
  }

  /** Names the prelude in an error that came from a batch, also if others have wrapped it. */
  #explain(error: unknown): unknown {
    const chain = new Set([error])
    for (const link of chain) {
      const place = this.#thrown.get(link)
      if (place) return new BatchError(place, link, messageOf(error))
      if (!(link instanceof Error && 'cause' in link)) continue
      const real = handleOf(link.cause)?.real
      if (real) Reflect.set(link, 'cause', real)
      chain.add(link.cause)
    }
    return error
  }

  #name(): string {
    return this.template === undefined ? '' : ` ${this.template}`
  }
}
