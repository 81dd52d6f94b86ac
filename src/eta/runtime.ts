import { LINKS, type Linked } from '../data/copy-links.js'
import { isObject, type AnyFunction } from '../util/values.js'
import { isProxy, type Replay, type Section } from '../replay/contract.js'
import type { Site } from './compile/context.js'
import type { EtaPage } from './page.js'

/** Eta's `__eta`. */
interface Output {
  res: string
}

/** While a loop's turn runs, the output holds what the turn has printed. */
interface OpenTurn {
  readonly section: Section
  readonly before: string
}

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

  get isRepeating(): boolean {
    return this.#replay.sections.isRepeating
  }

  /** True if the turn has finished before, and its text is printed. */
  enterTurn(site: Site, output: Output, values: unknown[], data: unknown): OpenTurn | boolean {
    const section = this.#replay.sections.enterTurn(site, values, data)
    if (section === undefined) return false
    const before = output.res
    output.res = typeof section === 'string' ? before + section : ''
    return typeof section === 'string' || { section, before }
  }

  finishTurn({ section }: OpenTurn, output: Output, data: unknown): void {
    this.#replay.sections.finish(section, data, output.res)
  }

  leaveTurn({ section, before }: OpenTurn, output: Output): void {
    output.res = before + output.res
    this.#replay.sections.leave(section)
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
    const { callee } = this.#lastCall ?? {}
    const message = error.message
      .replace(/__eta_run\.call\b/g, () => callee ?? '(intermediate value)')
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
