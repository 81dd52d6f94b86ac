import type { Literal } from '../../syntax/literal-outline.js'
import { isObject, type AnyFunction } from '../../util/values.js'
import { handleOf } from '../inbound/handle.js'
import type { Membrane } from '../membrane.js'

/** What the parser knows of a call. */
export interface CallFacts {
  /** The outline of each argument that is a literal. */
  readonly literals: (Literal | undefined)[] | undefined
  /** Its name says that it may change its receiver or first argument. */
  readonly mayChange: boolean
  /** It calls a global, which may change any of its arguments. */
  readonly isGlobal: boolean
}

const { call, apply } = Function.prototype

/** These change their first argument. The second is the key, if they have one. */
const CHANGE_ONE = new Set<unknown>([
  Object.defineProperty,
  Reflect.defineProperty,
  Reflect.deleteProperty,
  Reflect.set,
])

/** A parsed template reports its writes and literals here, so that nothing has to search for them. */
export class Marks {
  readonly #membrane: Membrane

  constructor(membrane: Membrane) {
    this.#membrane = membrane
  }

  /** Makes the call. */
  call(site: CallFacts, fn: AnyFunction, receiver: unknown, args: unknown[]): unknown {
    const handle = handleOf(fn)
    if (handle) return handle.membrane.calls.call(handle, receiver, args, site.literals)
    if (site.isGlobal) this.#membrane.twins.lend(args, fn)
    return site.mayChange ? this.change(fn, receiver, args) : Reflect.apply(fn, receiver, args)
  }

  /** The write of this literal to `object` follows at once. */
  assigning(object: unknown, literal: Literal | undefined): void {
    if (handleOf(object)?.membrane === this.#membrane) this.#membrane.calls.assigned = literal
  }

  /** The template has assigned or deleted a property, which gave `result`. */
  wrote<T>([object, key]: unknown[], result: T): T {
    if (!isObject(object)) return result
    const { twins, unproxied } = this.#membrane
    const twin = twins.ofInside(object)
    if (twin) twins.wrote(twin, key)
    else unproxied.wrote(object)
    return result
  }

  /** Makes a call that may change an object. */
  change(fn: AnyFunction, receiver: unknown, args: unknown[]): unknown {
    const { twins, unproxied, copying } = this.#membrane
    const [first] = args
    if ((fn === call || fn === apply) && typeof receiver === 'function' && !handleOf(receiver)) {
      const rest = fn === call ? args.slice(1) : Array.from((args[1] ?? []) as unknown[])
      return this.change(receiver as AnyFunction, first, rest)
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
