import type { AnyFunction } from '../core/values.js'
import type { Journal } from './journal.js'

/** What a run needs of the globals. A render adds to it as it meets templates. */
export interface Needs {
  /** `Date`, `Math.random`, `performance.now` and `crypto.randomUUID` answer alike in every run. */
  isSteady: boolean
  /** Gives the text of a function as its author wrote it, if the library has rewritten it. */
  sourceOf: ((text: string) => string) | undefined
}

let active: StandIns | undefined

/**
 * Replaces globals while a synchronous run lasts. Outside code gets real answers from the
 * replacements, and so does whoever keeps one.
 */
export class StandIns implements Needs {
  isSteady = false
  sourceOf: Needs['sourceOf']
  readonly #replaced: [owner: object, key: string, real: unknown][] = []

  constructor(readonly journal: Journal) {}

  during<T>(run: () => T): T {
    const outer = active
    activate(this)
    this.install()
    try {
      return run()
    } finally {
      for (const [owner, key, real] of this.#replaced.splice(0)) Reflect.set(owner, key, real)
      activate(outer)
    }
  }

  /** Call when the needs have grown during a run. */
  install(): void {
    if (active !== this) return
    if (this.isSteady) {
      this.#replace(globalThis, 'Date', steadyDate)
      this.#replace(Date.prototype, 'constructor', steadyDate)
      this.#replace(Math, 'random', steady(Math))
      this.#replace(globalThis.performance, 'now', steady(globalThis.performance))
      this.#replace(globalThis.crypto, 'randomUUID', steady(globalThis.crypto))
    }
    if (this.sourceOf) this.#replace(Function.prototype, 'toString', authored)
  }

  #replace(object: object | undefined, key: string, make: (real: never) => object): void {
    let owner = object
    while (owner && !Object.hasOwn(owner, key)) owner = Object.getPrototypeOf(owner) as object
    const real: unknown = owner && Reflect.get(owner, key)
    if (typeof real !== 'function') return
    // Fake timers and spies replace these globals too, so there is a stand-in for each function.
    let standIn = standIns.get(real)
    if (standIn === real) return
    if (!standIn) {
      standIn = make(real as never)
      standIns.set(real, standIn).set(standIn, standIn)
    }
    if (Reflect.set(owner!, key, standIn)) this.#replaced.push([owner!, key, real])
  }
}

const standIns = new WeakMap<object, object>()

function activate(next: StandIns | undefined): void {
  active = next
}

function steady(owner: object): <T>(real: () => T) => () => T {
  return (real) => {
    const source = real.bind(owner)
    return () => (active ? active.journal.steady(source) : source())
  }
}

/** No Proxy, which would slow down every `instanceof Date`. */
function steadyDate(real: DateConstructor): object {
  const now = steady(real)(() => real.now())
  function Date(...args: unknown[]): unknown {
    if (!new.target) return String(new real(now()))
    const type = new.target === Date ? real : new.target
    return Reflect.construct(real, args.length > 0 ? args : [now()], type)
  }
  return Object.setPrototypeOf(Object.assign(Date, { prototype: real.prototype, now }), real)
}

function authored(real: AnyFunction): AnyFunction {
  return new Proxy(real, {
    apply(_, fn: unknown): string {
      const text = Reflect.apply(real, fn, []) as string
      return active?.sourceOf?.(text) ?? text
    },
  })
}
