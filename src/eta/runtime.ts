import { LINKS, type Linked } from '../data/copy-links.js'
import { isObject, type AnyFunction } from '../util/values.js'
import type { CopyPart } from '../replay/records/copying.js'
import { handleOf } from '../replay/inbound/handle.js'
import type { Membrane } from '../replay/membrane.js'
import type { Site } from './compile/context.js'

/** What the runtime leaves to the page. */
export interface RuntimeHost {
  /** The data is the partial's own: nothing else holds it. */
  include(name: string, data: object, options: object): string
  layout(name: string, data: object, options: object): string
  helpers(data: object, options: object): object
  printed(value: unknown): void
}

const { call, apply } = Function.prototype

/** These change their first argument. The second is the key, if they have one. */
const CHANGE_ONE = new Set<unknown>([
  Object.defineProperty,
  Reflect.defineProperty,
  Reflect.deleteProperty,
  Reflect.set,
])

/** What rewritten templates call. It does what the original code would, and tells the membrane. */
export class Runtime {
  readonly links = LINKS
  readonly #host: RuntimeHost
  readonly #membrane: Membrane
  #lastCall: Site | undefined

  constructor(host: RuntimeHost, membrane: Membrane) {
    this.#host = host
    this.#membrane = membrane
  }

  include(name: string, locals: object, own: object, options: object): string {
    return this.#host.include(name, this.#membrane.copying.inherit(locals, own), options)
  }

  layout(name: string, data: object, options: object): string {
    return this.#host.layout(name, data, options)
  }

  helpers(data: object, options: object): object {
    return this.#host.helpers(data, options)
  }

  printed<T>(value: T): T {
    this.#host.printed(value)
    return value
  }

  same<T>(value: T): T {
    return value
  }

  now<T>(make: () => T): T {
    return make()
  }

  source(value: unknown): unknown {
    return this.#membrane.copying.source(value)
  }

  copy(copy: object, parts: CopyPart[]): object {
    return this.#membrane.copying.finish(copy, parts)
  }

  rest(copy: object, linked: Linked[typeof LINKS], taken: unknown[]): void {
    this.#membrane.copying.rest(copy, linked, taken)
  }

  /** V8 quotes code in some of its errors. This puts the author's in place of the rewritten. */
  mend<E>(error: E): E {
    if (handleOf(error) || !(error instanceof TypeError) || !error.message.includes('__eta_')) {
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
    const handle = handleOf(fn)
    if (site.isGlobal && !handle) this.#membrane.twins.lend(args, fn)
    let result: unknown
    if (handle) result = handle.host.calls.call(handle, receiver, args, site.literals)
    else if (site.mayChange) result = this.#change(fn as AnyFunction, receiver, args)
    else result = Reflect.apply(fn, receiver, args)
    this.#lastCall = site
    return result
  }

  /** The write to `object` follows at once. */
  assigning(site: Site, object: unknown, value: unknown): unknown {
    const membrane = this.#membrane
    if (handleOf(object)?.host === membrane) membrane.calls.assigned = site.literals![0]
    return value
  }

  wrote<T>([object, key]: unknown[], result: T): T {
    if (!isObject(object)) return result
    const { twins, unproxied } = this.#membrane
    const twin = twins.ofInside(object)
    if (twin) twins.wrote(twin, key)
    else unproxied.wrote(object)
    return result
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
          return (...args: unknown[]) => this.#change(fn as AnyFunction, object, args)
        },
        set: (_, key, value) => this.wrote([object, key], Reflect.set(object, key, value)),
        deleteProperty: (_, key) => this.wrote([object, key], Reflect.deleteProperty(object, key)),
      },
    )
  }

  #change(fn: AnyFunction, receiver: unknown, args: unknown[]): unknown {
    const { twins, unproxied, copying } = this.#membrane
    const [first] = args
    if ((fn === call || fn === apply) && typeof receiver === 'function' && !handleOf(receiver)) {
      const rest = fn === call ? args.slice(1) : Array.from((args[1] ?? []) as unknown[])
      return this.#change(receiver as AnyFunction, first, rest)
    }
    if (CHANGE_ONE.has(fn)) return this.wrote(args, Reflect.apply(fn, receiver, args))

    const isAssign = fn === Object.assign && isObject(first) && !handleOf(first)
    const object = isAssign || fn === Object.defineProperties ? first : receiver
    if (!isObject(object)) return Reflect.apply(fn, receiver, args)
    const before = twins.ofInside(object)
    if (before) twins.willChange(before, fn)
    else unproxied.touch(object)
    const result = isAssign
      ? copying.assign(first, args.slice(1))
      : Reflect.apply(fn, receiver, args)
    // A callback, as that of `sort`, may have shared it meanwhile.
    const twin = twins.ofInside(object)
    if (twin) twins.called(twin, fn, args)
    else unproxied.wrote(object)
    return result
  }
}
