import { performance } from 'node:perf_hooks'
import type { BatchRequest } from '../batching/batch.js'
import type { Entries } from '../batching/entries.js'
import { placeAt, PreludeError } from '../diagnostics/errors.js'
import { CoreRegistry } from '../batching/registry.js'
import { defaultSettings } from '../batching/settings.js'
import {
  notify,
  renderChannel,
  traced,
  type CacheReport,
  type Report,
} from '../diagnostics/report.js'
import { Failure } from '../batching/results.js'
import { abandon } from '../util/values.js'
import { isDevelopment } from '../diagnostics/warnings.js'
import { Hints } from './hints.js'
import { Journal } from './journal/journal.js'
import { Membrane } from './membrane.js'
import { departure, refusal, tooManySteps, tooSlow } from './refusals.js'
import { Reads } from './records/reads.js'
import { Runs } from './runs.js'
import type { Renderer, Replay } from './contract.js'
import { TemplateHelpers } from './helpers.js'
import { keepLayouts } from '../util/layouts.js'
import { Loops } from './sections/loops.js'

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
export class Render implements Replay {
  readonly journal: Journal = new Journal(this)
  readonly reads: Reads = new Reads(this)
  readonly membrane: Membrane
  readonly runs: Runs
  readonly report: Report
  readonly helpers: TemplateHelpers = new TemplateHelpers(this)
  readonly hints = isDevelopment() ? new Hints(this) : undefined
  readonly marks: Replay['marks']
  readonly copying: Replay['copying']
  readonly sections: Replay['sections']
  readonly loops: Loops
  #renderer: Renderer | undefined
  #registry: CoreRegistry | undefined
  readonly #start = performance.now()
  #deadline: number
  #waiting: Promise<void> | undefined
  #lastMiss = 'a prelude'
  #fatal: { error: unknown } | undefined

  /** A registry that serves several renders cannot hold their proxies, so each brings `entries`. */
  constructor(
    registry: CoreRegistry,
    template: string | undefined,
    entries: Entries = registry.entries,
  ) {
    this.#registry = registry
    this.#deadline = registry.limits.deadline()
    this.report = { template, runs: 0, duration: 0, batches: [] }
    this.membrane = new Membrane(this, registry.collections, entries)
    this.runs = new Runs(this, this.membrane)
    this.marks = this.membrane.marks
    this.copying = this.membrane.copying
    this.sections = this.membrane.sections
    this.loops = new Loops(this.membrane)
  }

  get renderer(): Renderer {
    return this.#renderer!
  }

  /** The template that is running, for errors and reports. */
  get template(): string | undefined {
    return this.#renderer?.template ?? this.report.template
  }

  get isDebug(): boolean {
    return this.registry.settings.debug
  }

  get stop(): object | undefined {
    return this.journal.stop
  }

  get isInTemplate(): boolean {
    return !this.journal.stop && !this.journal.outside
  }

  get registry(): CoreRegistry {
    if (this.#registry) return this.#registry
    throw new PreludeError('A template helper was called after its render had ended.')
  }

  get request(): BatchRequest {
    const log = { start: this.#start, batches: this.report.batches }
    const { template } = this
    const locate = this.#renderer?.locate?.bind(this.#renderer)
    const line = this.isDebug ? locate?.()?.() : undefined
    return { template, line, locate, deadline: this.#deadline, log }
  }

  start(template: string): void {
    this.report.template = template
    this.#deadline = this.registry.limits.deadline()
  }

  addCacheReport(report: CacheReport): CacheReport {
    ;(this.report.caches ??= []).push(report)
    return report
  }

  refresh(): void {
    this.runs.globals.install()
  }

  step<S, D, R>(action: (subject: S, detail: D) => R, subject: S, detail: D): R {
    return this.journal.step(action, subject, detail)
  }

  toTemplate(value: unknown, isKnown?: boolean): unknown {
    return this.membrane.toTemplate(value, isKnown)
  }

  async complete<T>(
    renderer: Renderer,
    locals: object,
    template: (locals: object) => T,
  ): Promise<T> {
    this.#renderer = renderer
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

  fail(error: unknown): never {
    const { journal } = this
    if (!(error instanceof Stop) && !this.#fatal) {
      this.#fatal = {
        error: journal.isRunning ? placeAt(error, this.template, this.renderer.locate?.()) : error,
      }
    }
    throw journal.isRunning ? (journal.stop ??= new Stop()) : (this.#fatal?.error ?? error)
  }

  refuse(problem: string): never {
    const isEta = this.renderer.locate !== undefined
    const note =
      !isEta && problem.includes('once(')
        ? '. Only Eta has once(). With this engine, do that work in the route'
        : ''
    return this.fail(refusal(this.template, problem + note, this.renderer.globals))
  }

  /** What the template catches for an error that the outside threw. */
  reveal(error: unknown): unknown {
    return this.membrane.toTemplate(error, true)
  }

  /** Ends the render: the run did not repeat the step that the journal holds. */
  depart(subject: unknown, detail: unknown, isInCallback: boolean): never {
    return this.refuse(departure(this.#lastMiss, { subject, detail, isInCallback }))
  }

  /** Called now and then as the journal grows, to end a loop that would fill the memory. */
  checkGrowth(steps: number): void {
    const { maxRecords } = this.registry.settings
    const limit = Math.max(MAX_STEPS, maxRecords * 32)
    // A call holds its arguments too.
    if (steps + Math.min(steps, this.membrane.calls.count) >= limit) {
      this.fail(tooManySteps(this.template, limit, maxRecords))
    }
    this.checkTime()
  }

  /** No timer can end a run, which is synchronous. */
  checkTime(): void {
    if (!this.#registry || performance.now() <= this.#deadline) return
    this.fail(tooSlow(this.template, this.#registry.settings.timeout))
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
        if (outcome instanceof Failure) throw this.reads.failures.explain(outcome.error)
        registry.nPlusOne.report()
        return outcome as T
      }
      this.runs.checkDrift()
    }
  }
}

keepLayouts(new Render(new CoreRegistry(defaultSettings), undefined))
