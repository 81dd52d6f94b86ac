import type { Journal } from './journal.js'

let journal: Journal | undefined
let isInstalled = false

function ask(source: () => number): number {
  return source()
}

function steady(source: () => number): number {
  return journal ? journal.step(ask, source, undefined) : source()
}

const standIns = new WeakMap<DateConstructor, DateConstructor>()

function steadyDate(real: DateConstructor): DateConstructor {
  const realNow = (): number => real.now()
  const now = (): number => steady(realNow)
  return new Proxy(real, {
    get: (_, key) => (key === 'now' ? now : Reflect.get(real, key)),
    apply: () => String(new real(now())),
    construct: (_, args, newTarget) =>
      Reflect.construct(real, args.length > 0 ? args : [now()], newTarget),
  })
}

/**
 * Runs `fn` so that `Date` and `Math.random` answer a template the same on each run. The globals
 * are swapped only while the synchronous `fn` runs, and outside code gets real answers from them.
 */
export function withSteadyClock<T>(next: Journal, fn: () => T): T {
  const outer = journal
  journal = next
  const restore = isInstalled ? undefined : install()
  try {
    return fn()
  } finally {
    journal = outer
    restore?.()
  }
}

export function isClockSteady(own: Journal): boolean {
  return journal === own
}

function install(): () => void {
  const { Date: date } = globalThis
  const { random } = Math
  if (!standIns.has(date)) standIns.set(date, steadyDate(date))
  setGlobals(standIns.get(date)!, () => steady(random))
  isInstalled = true
  return () => {
    isInstalled = false
    setGlobals(date, random)
  }
}

function setGlobals(date: DateConstructor, random: () => number): void {
  Reflect.set(globalThis, 'Date', date)
  Reflect.set(date.prototype, 'constructor', date)
  Reflect.set(Math, 'random', random)
}
