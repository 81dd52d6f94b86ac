import { isObject, type AnyFunction } from '../../util/values.js'
import type { Render } from '../render.js'
import { handleOf } from './handle.js'
import { stringify } from './json.js'

let active: SteadyGlobals | undefined
/** While `Date` is replaced: both classes, and whether the real one is shown for the moment. */
let dates:
  { real: DateConstructor; substitute: object; constructor: object; isReal: boolean } | undefined

/** Outside code must find the `Date` that it has in its tables. Returns the state to restore. */
export function showRealDate(isReal: boolean): boolean {
  if (!dates || dates.isReal === isReal) return isReal
  dates.isReal = isReal
  globalThis.Date = (isReal ? dates.real : dates.substitute) as DateConstructor
  // Under mock timers, the class and its instances' constructor are two functions.
  Reflect.set(dates.real.prototype, 'constructor', isReal ? dates.constructor : dates.substitute)
  return !isReal
}

export function isDateReplaced(): boolean {
  return dates !== undefined
}

/** The `Date` of one side for that of the other, and any other class as it is. */
export function dateFor(side: 'real' | 'substitute', type: object): object {
  return dates && (type === dates.real || type === dates.substitute) ? dates[side] : type
}

/**
 * Replaces globals while a synchronous run lasts. Outside code gets real answers from the
 * replacements, and so does whoever keeps one.
 */
export class SteadyGlobals {
  readonly #replaced: [owner: object, key: string, real: unknown][] = []

  constructor(readonly render: Render) {}

  during<T>(run: () => T): T {
    const [outer, outerDates, wasReal] = [active, dates, showRealDate(true)]
    activate(this)
    dates = undefined
    this.install()
    try {
      return run()
    } finally {
      for (const [owner, key, real] of this.#replaced.splice(0)) Reflect.set(owner, key, real)
      showRealDate(true)
      activate(outer)
      dates = outerDates
      showRealDate(wasReal)
    }
  }

  /** Call when the renderer's needs have grown during a run. */
  install(): void {
    if (active !== this) return
    const { usesClock, usesJson, hasRewritten } = this.render.renderer
    if (usesClock) {
      const isWritable = Object.getOwnPropertyDescriptor(Date.prototype, 'constructor')?.writable
      if (!dates && isWritable) {
        dates = {
          real: Date,
          substitute: substituteFor(Date, steadyDate),
          constructor: Date.prototype.constructor,
          isReal: true,
        }
        showRealDate(false)
      }
      this.#replace(Math, 'random', steady(Math))
      this.#replace(globalThis.performance, 'now', steady(globalThis.performance))
      this.#replace(globalThis.crypto, 'randomUUID', steady(globalThis.crypto))
    }
    if (usesJson) this.#replace(JSON, 'stringify', inOneStep)
    if (hasRewritten) this.#replace(Function.prototype, 'toString', authored)
  }

  #replace(object: object | undefined, key: string, make: (real: never) => object): void {
    let owner = object
    while (owner && !Object.hasOwn(owner, key)) owner = Object.getPrototypeOf(owner) as object
    const real: unknown = owner && Reflect.get(owner, key)
    if (typeof real !== 'function' || !Object.isExtensible(owner)) return
    const substitute = substituteFor(real, make)
    if (substitute !== real && Reflect.set(owner!, key, substitute)) {
      this.#replaced.push([owner!, key, real])
    }
  }
}

const substitutes = new WeakMap<object, object>()

/** Fake timers and spies replace these globals too, so there is a substitute for each function. */
function substituteFor(real: object, make: (real: never) => object): object {
  if (!substitutes.has(real)) {
    const substitute = make(real as never)
    substitutes.set(real, substitute).set(substitute, substitute)
  }
  return substitutes.get(real)!
}

function activate(next: SteadyGlobals | undefined): void {
  active = next
}

function steady(owner: object): <T>(real: () => T) => () => T {
  return (real) => {
    const source = real.bind(owner)
    return () => (active ? active.render.journal.steady(source) : source())
  }
}

/** No Proxy, which would slow down every `instanceof Date`. */
function steadyDate(real: DateConstructor): object {
  const now = steady(real)(() => real.now())
  function Date(...args: unknown[]): unknown {
    if (!new.target) return String(new real(now()))
    const type = new.target === Date ? real : new.target
    // A subclass may be behind a proxy, of which `Date` would take the text, without milliseconds.
    if (args.length === 1 && handleOf(args[0])?.real instanceof real) {
      args[0] = (args[0] as Date).getTime()
    }
    return Reflect.construct(real, args.length > 0 ? args : [now()], type)
  }
  Object.defineProperties(Date, {
    prototype: { value: real.prototype },
    length: { value: real.length },
    now: { value: now, writable: true, configurable: true },
  })
  return Object.setPrototypeOf(Date, real)
}

function authored(real: AnyFunction): AnyFunction {
  return new Proxy(real, {
    apply(_, fn: unknown): string {
      const text = Reflect.apply(real, fn, []) as string
      return active?.render.renderer.sourceOf(text) ?? text
    },
  })
}

function inOneStep(real: AnyFunction): AnyFunction {
  return new Proxy(real, {
    apply(_, receiver: unknown, args: unknown[]): unknown {
      const [value, replacer, space] = args
      const isSimple = isObject(value) && (replacer ?? undefined) === undefined && !isObject(space)
      if (!isSimple || !active?.render.isInTemplate) return Reflect.apply(real, receiver, args)
      return stringify(active.render.membrane, real as typeof JSON.stringify, value, space)
    },
  })
}
