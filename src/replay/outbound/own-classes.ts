import { ownValue, type AnyFunction } from '../../util/values.js'
import { addsPrivateState, chainOf } from '../../data/private-state.js'
import type { Membrane } from '../membrane.js'
import type { Callbacks, Turn } from './callbacks.js'
import { isIterator } from '../inbound/built-ins.js'

const invoke: Turn = (inside, key, args) =>
  Reflect.apply(Reflect.get(inside, key as PropertyKey) as AnyFunction, inside, args)
const read: Turn = (inside, key) => Reflect.get(inside, key as PropertyKey)
const write: Turn = (inside, key, [value]) => Reflect.set(inside, key as PropertyKey, value)

/**
 * A class that a template defines is new in each run, and its methods see that run's variables. So
 * the outside gets a copy of an instance's properties, whose methods call those of the current run.
 */
export class OwnClasses {
  readonly #callbacks: Callbacks
  readonly #membrane: Membrane
  readonly #own = new WeakMap<object, boolean>()
  readonly #prototypes = new WeakMap<object, object>()

  constructor(membrane: Membrane, callbacks: Callbacks) {
    this.#membrane = membrane
    this.#callbacks = callbacks
  }

  /** False if it extends a class whose own code needs the instance itself, such as `Map`. */
  isOwn(value: object): boolean {
    const chain = chainOf(Object.getPrototypeOf(value) as object)
    if (isIterator(value)) return true
    const isFit = (prototype: object): boolean =>
      this.#isOwn(prototype) || !addsPrivateState(prototype)
    return this.#isOwn(chain[0]!) && chain.every(isFit)
  }

  create(like: object): object {
    const prototype = Object.getPrototypeOf(like) as object
    if (!this.#prototypes.has(prototype)) this.#prototypes.set(prototype, this.#cover(prototype))
    return Object.create(this.#prototypes.get(prototype)!) as object
  }

  #isOwn(prototype: object): boolean {
    if (!this.#own.has(prototype)) {
      const type = ownValue(prototype, 'constructor')
      const isAuthored =
        typeof type === 'function' && this.#membrane.render.renderer.isAuthored(type)
      // An iterator's place is the current run's too.
      this.#own.set(prototype, isAuthored || isIterator(prototype))
    }
    return this.#own.get(prototype)!
  }

  #cover(prototype: object): object {
    const callbacks = this.#callbacks
    const cover = Object.create(prototype) as object
    for (const owner of chainOf(prototype).filter((each) => this.#isOwn(each))) {
      for (const key of Reflect.ownKeys(owner)) {
        const property = Object.getOwnPropertyDescriptor(owner, key)!
        if (key === 'constructor' || Object.hasOwn(cover, key)) continue
        const by = (turn: Turn) =>
          function (this: object, ...args: unknown[]): unknown {
            return callbacks.forward(this, turn, key, args)
          }
        if (typeof property.value === 'function') property.value = by(invoke)
        if (property.get) property.get = by(read)
        if (property.set) property.set = by(write)
        Object.defineProperty(cover, key, property)
      }
    }
    return cover
  }
}
