import { performance } from 'node:perf_hooks'
import type { Reader } from '../core/accessors.js'
import type { BatchRequest } from '../core/batch.js'
import type { Link } from '../core/copies.js'
import { placeAt, PreludeError, type Line } from '../core/errors.js'
import { MISSING, type Entries } from '../core/entries.js'
import { fieldsOf, labelOf, type Field } from '../core/fields.js'
import { findPreloaded } from '../core/preloaded.js'
import { settled, type Registry } from '../core/registry.js'
import { notify, renderChannel, traced, type Report } from '../core/report.js'
import { Failure } from '../core/results.js'
import { copyData } from '../core/shapes.js'
import type { Slot } from '../core/slot.js'
import { abandon, type AnyFunction } from '../core/values.js'
import { isDevelopment } from '../core/warnings.js'
import { Failures } from './failures.js'
import { realOf } from './handle.js'
import { Hints } from './hints.js'
import { Journal, type JournalHost } from './journal.js'
import { Membrane, type MembraneHost } from './membrane.js'
import { closureAsArgument, departure, notLoadedUnderStrict, overrun, refusal } from './problems.js'
import { Runs } from './runs.js'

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

/** Runs a synchronous template again and again, loading what it misses, until it finishes. */
export class Render implements Reader, JournalHost, MembraneHost {
  readonly journal: Journal = new Journal(this)
  readonly membrane: Membrane
  readonly runs: Runs
  readonly report: Report
  /** The template that is running, for errors and reports. */
  template: string | undefined
  /** Finds the line of the template that is running, if its renderer can. */
  locate: (() => Line | undefined) | undefined
  /** The app's globals that the templates use. */
  readonly globals = new Set<string>()
  readonly hints = isDevelopment() ? new Hints(this) : undefined
  /** Whether relations and preludes pass for own properties, as some renderers need. */
  hasOwnFields = false
  #registry: Registry | undefined
  readonly #start = performance.now()
  #deadline: number
  #waiting: Promise<void> | undefined
  #lastMiss = 'a prelude'
  #fatal: { error: unknown } | undefined
  readonly #failures = new Failures()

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
    this.membrane = new Membrane(this, registry.collections, entries)
    this.runs = new Runs(this, this.membrane)
  }

  get registry(): Registry {
    if (this.#registry) return this.#registry
    throw new PreludeError('A template helper was called after its render had ended.')
  }

  get request(): BatchRequest {
    const log = { start: this.#start, batches: this.report.batches }
    const { template, locate } = this
    const line = this.registry.settings.debug ? locate?.()?.() : undefined
    return { template, line, locate, deadline: this.#deadline, log }
  }

  /** Starts the timeout anew, so that it leaves out work that only the first render has. */
  resetTimeout(): void {
    this.#deadline = this.registry.limits.deadline()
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
      this.runs.forget()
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
    if (value === MISSING) return this.#miss(record, slot, args)
    if (!(value instanceof Failure)) return value
    if (this.#failures.note(value.error, field, this.template, this.locate?.())) throw value.error
    return this.fail(this.#failures.explain(value.error))
  }

  follow({ record, kind, value }: Link, name: string, isInert: boolean): unknown {
    const { journal, membrane } = this
    const real = realOf(record) as object
    const field = fieldsOf(real)!.get(name)!
    if (kind === 'shadowed') {
      this.hints?.shadowed(field)
      return value
    }
    if (isInert) return undefined
    if (field.type === 'method') {
      const receiver = (journal.outside ? real : record) as Record<string, AnyFunction>
      return (...args: never[]) => receiver[name]!(...args)
    }
    if (journal.outside) return this.#readCopied(real, field)
    return membrane.toTemplate(journal.step(this.#readCopied, real, field))
  }

  load(record: object, field: Field): void {
    const { registry } = this
    if (field.type === 'relation' && registry.settings.strict) return
    const slot = registry.slot(field, [])
    if (registry.peek(record, slot) === MISSING) this.#miss(record, slot, [])
  }

  readonly #readCopied = (record: object, field: Field): unknown => {
    const { registry } = this
    const isRefused = field.type === 'relation' && registry.settings.strict
    if (!isRefused || registry.peek(record, registry.slot(field, [])) !== MISSING) {
      return this.read(record, field, [])
    }
    this.hints?.unloadedInCopy(field)
    return undefined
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
    const stop = (this.journal.stop = new Stop())
    this.runs.noteMiss()
    throw stop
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
    const { journal } = this
    if (!(error instanceof Stop) && !this.#fatal) {
      this.#fatal = {
        error: journal.isRunning ? placeAt(error, this.template, this.locate?.()) : error,
      }
    }
    throw journal.isRunning ? (journal.stop ??= new Stop()) : (this.#fatal?.error ?? error)
  }

  refuse(problem: string): never {
    const isEta = this.locate !== undefined
    const note =
      !isEta && problem.includes('once(') ? '. Only Eta has once(): do that before the render' : ''
    return this.fail(refusal(this.template, problem + note, this.globals))
  }

  sourceOf(fn: object): string {
    const text = String(fn)
    return this.runs.standIns.sourceOf?.(text) ?? text
  }

  reveal(error: unknown): unknown {
    return this.membrane.toTemplate(error, true)
  }

  depart(subject: unknown, detail: unknown, isInCallback: boolean): never {
    return this.refuse(departure(this.#lastMiss, { subject, detail, isInCallback }))
  }

  checkGrowth(steps: number): void {
    const { settings } = this.registry
    const option = performance.now() > this.#deadline ? 'timeout' : 'maxRecords'
    if (option === 'maxRecords' && steps < Math.max(MAX_STEPS, settings.maxRecords * 32)) return
    this.fail(overrun(this.template, this.#lastMiss, option, settings[option]))
  }

  async #repeat<T>(locals: object, template: (locals: object) => T): Promise<T> {
    const { journal, registry } = this
    registry.addLocals(locals)

    for (;;) {
      registry.limits.check()
      this.report.runs++
      this.#waiting = undefined
      const outcome = this.runs.next(locals, template)
      await this.#waiting
      if (this.#fatal) throw this.#fatal.error
      if (!journal.stop) {
        if (outcome instanceof Failure) throw this.#failures.explain(outcome.error)
        registry.nPlusOne.report()
        return outcome as T
      }
      this.runs.checkDrift()
    }
  }

  #miss(record: object, slot: Slot, args: readonly unknown[]): never {
    const { field } = slot
    if (field.type === 'relation' && this.registry.settings.strict) {
      this.fail(notLoadedUnderStrict(this.template, field))
    }
    if (args.length > 0) {
      // The copy is of no use. Making it visits every object in the arguments.
      copyData(args, (arg) =>
        typeof arg === 'function' && this.membrane.twinOf(arg)
          ? this.refuse(closureAsArgument(field))
          : undefined,
      )
    }
    return this.suspend(labelOf(field), () =>
      settled(this.registry.request(record, slot, args, this.request)),
    )
  }
}
