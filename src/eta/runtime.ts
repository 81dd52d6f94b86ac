import { LINKS, type Linked } from '../data/copy-links.js'
import { isObject, type AnyFunction } from '../util/values.js'
import { isProxy, type Replay, type Output } from '../replay/contract.js'
import type { Site } from './compile/context.js'
import type { EtaPage } from './page.js'

/** What rewritten templates call. It does what the original code would, and tells the render. */
export class Runtime {
  readonly links = LINKS
  readonly #page: EtaPage
  readonly #replay: Replay
  #lastCall: Site | undefined

  constructor(page: EtaPage, replay: Replay) {
    this.#page = page
    this.#replay = replay
  }

  include(name: string, locals: object, own: object, options: object): string {
    return this.#page.include(name, this.#replay.copying.inherit(locals, own), options)
  }

  layout(name: string, data: object, options: object): string {
    return this.#page.layout(name, data, options)
  }

  helpers(data: object, options: object): object {
    return this.#page.helpers(data, options)
  }

  printed<T>(value: T): T {
    this.#page.printed(value)
    return value
  }

  /** What to loop over in place of `list`. `output` is Eta's `__eta`. */
  loop(site: Site, list: unknown, output: Output, data: unknown, seen: () => unknown[]): unknown {
    this.#lastCall = site
    return this.#replay.loops.over(list, output, data, seen)
  }

  oneRow(output: Output, data: unknown, seen: () => unknown[]): unknown {
    return this.#replay.loops.oneRow(output, data, seen)
  }

  same<T>(value: T): T {
    return value
  }

  now<T>(make: () => T): T {
    return make()
  }

  source(value: unknown): unknown {
    return this.#replay.copying.source(value)
  }

  copy(copy: object, parts: unknown[]): object {
    return this.#replay.copying.finish(copy, parts)
  }

  rest(copy: object, linked: Linked[typeof LINKS], taken: unknown[]): void {
    this.#replay.copying.rest(copy, linked, taken)
  }

  /** V8 quotes code in some of its errors. This puts the author's in place of the rewritten. */
  mend<E>(error: E): E {
    if (isProxy(error) || !(error instanceof TypeError) || !error.message.includes('__eta_')) {
      return error
    }
    const { callee = '(intermediate value)' } = this.#lastCall ?? {}
    const message = error.message
      .replace(/__eta_run\.loop( is not a function or its return value)/, (_, call: string) =>
        callee.endsWith('(...)') ? callee.slice(0, -5) + call : callee,
      )
      .replace(/__eta_run\.(call\b|loop\(\.\.\.\))/g, () => callee)
      .replace(/__eta_run\.\w+(?:\(\.\.\.\))?|__eta_temp(?:\[[01]\])?/g, '(intermediate value)')
    return Object.assign(error, {
      stack: error.stack?.replace(error.message, () => message),
      message,
    })
  }

  /** The receiver of a call by a bare name, under `with`. */
  holder(scope: object, name: string): object | undefined {
    return name in scope ? scope : undefined
  }

  call(site: Site, receiver: unknown, fn: unknown, args: unknown[]): unknown {
    if (typeof fn !== 'function') throw new TypeError(`${site.callee} is not a function`)
    const result = this.#replay.marks.call(site, fn as AnyFunction, receiver, args)
    this.#lastCall = site
    return result
  }

  /** The write to `object` follows at once. */
  assigning(site: Site, object: unknown, value: unknown): unknown {
    this.#replay.marks.assigning(object, site.literals![0])
    return value
  }

  wrote<T>(place: unknown[], result: T): T {
    return this.#replay.marks.wrote(place, result)
  }

  /** Stands for an object that is about to be assigned to, or to have a method called. */
  target(object: unknown): unknown {
    if (!isObject(object)) return object
    return new Proxy(
      {},
      {
        get: (_, key) => {
          const fn: unknown = Reflect.get(object, key)
          if (typeof fn !== 'function') return fn
          return (...args: unknown[]) => this.#replay.marks.change(fn as AnyFunction, object, args)
        },
        set: (_, key, value) => this.wrote([object, key], Reflect.set(object, key, value)),
        deleteProperty: (_, key) => this.wrote([object, key], Reflect.deleteProperty(object, key)),
      },
    )
  }
}
