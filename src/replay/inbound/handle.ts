import { inspect, type InspectOptions } from 'node:util'
import { LINKS } from '../../data/copy-links.js'
import type { Entry } from '../../batching/entries.js'
import { dataProperty, isObject, type AnyFunction } from '../../util/values.js'
import type { Membrane } from '../membrane.js'
import type { Repeats } from '../journal/repeats.js'
import type { Facts } from '../../syntax/functions.js'

export type Change = (real: object, key: PropertyKey, ...values: unknown[]) => boolean

const HANDLE = Symbol('handle')

export function handleOf(value: AnyFunction): FunctionHandle | undefined
export function handleOf(value: unknown): Handle | undefined
export function handleOf(value: unknown): Handle | undefined {
  return isObject(value) ? (value as { [HANDLE]?: Handle })[HANDLE] : undefined
}

export function isProxy(value: unknown): boolean {
  return handleOf(value) !== undefined
}

/** The object behind a proxy, or any other value as it is. */
export function realOf(value: unknown): unknown {
  return handleOf(value)?.real ?? value
}

const set: Change = (real, key, value) => Reflect.set(real, key, value)
const remove: Change = (real, key) => Reflect.deleteProperty(real, key)
const define: Change = (real, key, property) =>
  Reflect.defineProperty(real, key, property as PropertyDescriptor)

function inspectReal(real: object, [depth, options]: [number, string]): string {
  return inspect(real, { ...(JSON.parse(options) as InspectOptions), depth })
}

/** `util.inspect` goes around the traps, but asks the proxy's target how to be shown. */
function inspectProxy(this: object, depth: number, options: InspectOptions): string {
  const { membrane, real } = handleOf(this)!
  const json = JSON.stringify({ ...options, breakLength: Math.min(options.breakLength!, 1e9) })
  return membrane.journal.step(inspectReal, real, [depth, json])
}

/** A proxy may not differ from a frozen target in any property, so its target is an empty one. */
function createTarget(real: object): object {
  const target: object = Array.isArray(real)
    ? []
    : typeof real === 'function'
      ? function () {}.bind(null)
      : {}
  const prototype = Object.create(Object.getPrototypeOf(target), {
    [inspect.custom]: { value: inspectProxy },
  })
  return Object.setPrototypeOf(target, prototype)
}

const sharedTargets = {
  object: createTarget({}),
  array: createTarget([]),
  function: createTarget(() => {}),
}

function sharedTarget(real: object): object {
  return sharedTargets[
    Array.isArray(real) ? 'array' : typeof real === 'function' ? 'function' : 'object'
  ]
}

/** While a spread goes through an object: the keys still to come, and the one that it reads next. */
interface Listing {
  readonly keys: PropertyKey[]
  described: PropertyKey | undefined
}

/** Gives the entry its proxy. */
export function createProxy(membrane: Membrane, entry: Entry): object {
  const real = entry.object
  const target = Object.isExtensible(real) ? sharedTarget(real) : createTarget(real)
  const type = typeof real === 'function' ? FunctionHandle : Handle
  return (entry.proxy = new Proxy(target, new type(membrane, entry)))
}

/**
 * The traps of the proxy that a template gets for an outside object. Each is a step in the journal.
 * A page has one for every record, so each field counts.
 */
export class Handle implements ProxyHandler<object> {
  /** How many steps have read it, or what has taken over since those were many. */
  reads: number | Repeats = 0
  #listing: Listing | undefined

  constructor(
    readonly membrane: Membrane,
    readonly entry: Entry,
  ) {}

  get proxy(): object {
    return this.entry.proxy!
  }

  get real(): object {
    return this.entry.object
  }

  get(_: object, key: PropertyKey, receiver: unknown): unknown {
    if (typeof key === 'symbol') {
      if (key === HANDLE) return receiver === this.proxy ? this : undefined
      if (key === LINKS) return this.membrane.linksOf(this.real)
    }
    const listing = this.#listing
    if (!listing) return this.membrane.looks.get(this, key)
    const isCopy = key === listing.described
    if (!isCopy) this.#listing = undefined
    listing.described = undefined
    const { looks } = this.membrane
    return isCopy ? looks.getForCopy(this, key) : looks.get(this, key)
  }

  set(_: object, key: PropertyKey, value: unknown, receiver: object): boolean {
    if (receiver !== this.proxy) return Reflect.defineProperty(receiver, key, dataProperty(value))
    return this.membrane.calls.change(set, this.real, key, [value])
  }

  deleteProperty(_: object, key: PropertyKey): boolean {
    return this.membrane.calls.change(remove, this.real, key, [])
  }

  defineProperty(_: object, key: PropertyKey, property: PropertyDescriptor): boolean {
    return this.membrane.calls.change(define, this.real, key, [property])
  }

  has(_: object, key: PropertyKey): boolean {
    return this.membrane.looks.has(this, key)
  }

  ownKeys(): (string | symbol)[] {
    const keys = this.membrane.journal.step(Reflect.ownKeys, this.real, undefined)
    this.#listing = { keys: keys.toReversed(), described: undefined }
    return keys
  }

  getOwnPropertyDescriptor(target: object, key: PropertyKey): PropertyDescriptor | undefined {
    const property = propertyOf(this, key)
    // A spread alternates between describing a key and reading it. Nothing else does.
    const listing = this.#listing
    if (listing?.described !== undefined || listing?.keys.pop() !== key) this.#listing = undefined
    else if (property?.enumerable) listing.described = key

    if (!property) return undefined
    if (!Object.isExtensible(target)) {
      Reflect.defineProperty(target, key, property)
      return property
    }
    const isLength = key === 'length' && Array.isArray(target)
    property[isLength ? 'writable' : 'configurable'] = true
    return property
  }

  getPrototypeOf(): object | null {
    return this.membrane.journal.step(Reflect.getPrototypeOf, this.real, undefined)
  }

  /** For `Object.isFrozen` to say yes, the target has to become a frozen copy. */
  isExtensible(target: object): boolean {
    if (this.membrane.journal.step(Reflect.isExtensible, this.real, undefined)) return true
    if (target === sharedTarget(this.real)) {
      this.membrane.refuse(
        'asked whether an object is frozen, and that object was frozen during the render. Freeze it in the route',
      )
    }
    for (const key of this.ownKeys()) Reflect.defineProperty(target, key, propertyOf(this, key)!)
    Object.setPrototypeOf(target, this.getPrototypeOf())
    Object.preventExtensions(target)
    return false
  }

  preventExtensions(target: object): boolean {
    if (!this.isExtensible(target)) return true
    return this.membrane.refuse('froze or sealed an object from its locals. Freeze a copy')
  }

  setPrototypeOf(): boolean {
    return this.membrane.refuse('changed the prototype of an object from its locals. Change a copy')
  }
}

export class FunctionHandle extends Handle {
  /** Once they are known. */
  facts: Facts | undefined

  apply(_: object, receiver: unknown, args: unknown[]): unknown {
    return this.membrane.calls.call(this, receiver, args)
  }

  construct(_: object, args: unknown[], newTarget: object): object {
    if (newTarget === this.proxy) return this.membrane.calls.construct(this.real, args)
    return this.membrane.refuse(
      'extends a class from its locals. Declare the subclass outside the template',
    )
  }
}

function propertyOf({ membrane, real }: Handle, key: PropertyKey): PropertyDescriptor | undefined {
  const property = membrane.looks.describe(real, key)
  if (!property) return undefined
  const { value, writable, get, set, enumerable, configurable } = property
  if ('value' in property) {
    return { value: membrane.toTemplate(value), writable, enumerable, configurable }
  }
  const accessors = {
    get: membrane.toTemplate(get),
    set: membrane.toTemplate(set),
  } as PropertyDescriptor
  return { ...accessors, enumerable, configurable }
}
