import { performance } from 'node:perf_hooks'
import { inTemplate, LimitError, type Line } from '../diagnostics/errors.js'
import { labelOf, type Field } from '../fields/fields.js'
import type { Settings } from './settings.js'

/** The longest delay that `setTimeout` takes. */
const LONGEST_TIMER = 2 ** 31 - 1

const LIMITS = Symbol('limits')
const signalProperty: PropertyDescriptor = { get: signalOf, enumerable: true, configurable: true }

function signalOf(this: { [LIMITS]: Limits }): AbortSignal {
  return this[LIMITS].signal
}

/** Who asks for a batch, and until when it may take. */
export interface Request {
  readonly template: string | undefined
  /** Under `debug` only. */
  readonly line?: number
  /** Notes the template's line, if it is called while the template runs. */
  readonly locate?: () => Line | undefined
  readonly deadline: number
}

/** Counts what a registry loads. The first bound that is passed ends all its work. */
export class Limits {
  readonly #settings: Settings
  readonly #waiting = new Set<() => void>()
  #batches = 0
  #records = 0
  #ended: { reason: unknown } | undefined
  #controller: AbortController | undefined

  constructor(settings: Settings) {
    this.#settings = settings
  }

  /** For batch functions: aborts when the caller's signal does, or a bound is passed. */
  get signal(): AbortSignal {
    this.#controller ??= new AbortController()
    if (this.#ended) this.#controller.abort(this.#ended.reason)
    return this.#controller.signal
  }

  /** Gives an object the property `signal`. Few read it, so the signal is made only then. */
  addSignalTo<T extends object>(object: T): T & { readonly signal: AbortSignal } {
    Object.defineProperty(object, LIMITS, { value: this })
    return Object.defineProperty(object, 'signal', signalProperty) as T & { signal: AbortSignal }
  }

  get hasEnded(): boolean {
    return this.#ended !== undefined
  }

  deadline(): number {
    return performance.now() + this.#settings.timeout
  }

  /** Throws if the work has been ended. */
  check(): void {
    for (const signal of this.#settings.signals) if (signal.aborted) this.end(signal.reason)
    if (this.#ended) throw this.#ended.reason
  }

  /** Returns how many there have been. */
  countBatch(field: Field, request: Request): number {
    if (++this.#batches > this.#settings.maxBatches) this.#exceed('maxBatches', field, request)
    // Batches that never yield to a timer would outrun the one in `guard`.
    if (performance.now() > request.deadline) this.#exceed('timeout', field, request)
    this.check()
    return this.#batches
  }

  countRecords(count: number, field: Field, request: Request): void {
    this.#records += count
    if (this.#records > this.#settings.maxRecords) this.#exceed('maxRecords', field, request)
  }

  /** Waits for a batch, but no longer than the deadline or the end of all work. Never rejects. */
  async guard(work: Promise<void>, field: Field, request: Request): Promise<void> {
    const delay = Math.max(0, request.deadline - performance.now())
    const timer =
      delay <= LONGEST_TIMER
        ? setTimeout(() => this.#exceed('timeout', field, request), delay)
        : undefined
    const listeners = this.#settings.signals.map((signal) =>
      onAbort(signal, () => this.end(signal.reason)),
    )
    let release = (): void => {}
    await new Promise<void>((resolve) => {
      this.#waiting.add((release = resolve))
      work.then(resolve, (error: unknown) => this.end(error))
    })
    this.#waiting.delete(release)
    clearTimeout(timer)
    for (const remove of listeners) remove()
  }

  #exceed(option: LimitError['option'], field: Field, { template }: Request): void {
    const fix =
      option === 'timeout'
        ? 'Speed up that batch'
        : 'Look for a walk that never ends, or for arguments that differ for every record'
    this.end(
      new LimitError(
        option,
        `${labelOf(field)} went past ${option} (${this.#settings[option]})` +
          `${inTemplate(template)}. ${fix}, or raise ${option}.`,
      ),
    )
  }

  end(reason: unknown): void {
    this.#ended ??= { reason }
    this.#controller?.abort(this.#ended.reason)
    for (const release of this.#waiting) release()
  }
}

const abortListeners = new WeakMap<AbortSignal, Set<() => void>>()

/** One real listener per signal: Node warns of a leak when many renders share a signal. */
function onAbort(signal: AbortSignal, listener: () => void): () => void {
  let listeners = abortListeners.get(signal)
  if (!listeners) {
    abortListeners.set(signal, (listeners = new Set()))
    signal.addEventListener('abort', notifyListeners, { once: true })
  }
  listeners.add(listener)
  return () => {
    listeners.delete(listener)
    if (listeners.size > 0) return
    abortListeners.delete(signal)
    signal.removeEventListener('abort', notifyListeners)
  }
}

function notifyListeners(this: AbortSignal): void {
  for (const listener of abortListeners.get(this) ?? []) listener()
}
