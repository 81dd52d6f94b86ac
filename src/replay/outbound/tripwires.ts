import { linksOf } from '../../data/copy-links.js'
import { dataProperty, isPlainObject } from '../../util/values.js'
import type { Membrane } from '../membrane.js'
import { sealedAfterPassing } from '../refusals.js'
import type { Twin } from './twin.js'

/** After the template has touched a twin, it is compared at this many crossings. */
const AFTER_TOUCH = 16
/** A read of a larger one is no reason to compare it. */
const LARGE = 200
/** These change an object without touching a key that it has. */
const METHODS = ['push', 'unshift', 'splice', 'add', 'set', 'delete', 'clear']

/**
 * Only a parsed template marks its writes. Under another renderer, a twin that is no longer compared
 * gets accessors on the template's side until the run ends. They tell which rows the template is
 * working on, and so which to compare. The outside keeps its plain objects.
 */
export class Tripwires {
  readonly #membrane: Membrane
  /** Each takes one accessor off again. */
  readonly #laid: (() => void)[] = []
  /** Those that went off, and for how many more crossings that counts. */
  readonly #touched = new Map<Twin, number>()
  #isTripping = false
  #prototype: object | undefined

  constructor(membrane: Membrane) {
    this.#membrane = membrane
  }

  /** Visits the twins to compare at this crossing, also those that `compare` adds. */
  forEachTouched(compare: (twin: Twin) => void): void {
    for (const [twin, left] of this.#touched) {
      if (left > 1) this.#touched.set(twin, left - 1)
      else this.#touched.delete(twin)
      compare(twin)
    }
  }

  /**
   * Covers the keys that have none yet, and the twins below that have none at all. With `isInUse`,
   * the template may be about to write to a row that it has read already.
   */
  lay(twin: Twin, isInUse: boolean): void {
    const { inside } = twin
    const isPlain = isPlainObject(inside) || Object.getPrototypeOf(inside) === this.#prototype
    if (isInUse) this.#touched.set(twin, AFTER_TOUCH)
    for (const key of (isPlain || Array.isArray(inside)) && !linksOf(inside)
      ? Object.keys(inside)
      : []) {
      const { value, writable, configurable } = Object.getOwnPropertyDescriptor(inside, key)!
      if (writable && configurable) this.#cover(twin, key, value, false)
    }
    const isContainer = [Array, Map, Set].some((type) => inside.constructor === type)
    for (const key of isContainer ? METHODS : []) {
      if (key in inside && !Object.hasOwn(inside, key)) {
        this.#cover(twin, key, Reflect.get(inside, key), true)
      }
    }
    if (
      Object.getPrototypeOf(inside) === Object.prototype &&
      Reflect.setPrototypeOf(inside, (this.#prototype ??= this.#createPrototype()))
    ) {
      this.#laid.push(() => Reflect.setPrototypeOf(inside, Object.prototype))
    }
    twin.wired = inside
    for (const child of twin.children) if (child.wired !== child.inside) this.lay(child, isInUse)
  }

  /** Makes a plain object of a clone, which has the prototype of its original. */
  liftFrom(value: object): void {
    if (!this.#prototype || Object.getPrototypeOf(value) !== this.#prototype) return
    Reflect.setPrototypeOf(value, Object.prototype)
  }

  lift(): void {
    while (this.#laid.length > 0) this.#laid.pop()!()
  }

  /** A prototype that reports the writes of new keys. To lodash and its like, it is `Object`'s. */
  #createPrototype(): object {
    return new Proxy(Object.defineProperty({}, 'constructor', { value: Object, writable: true }), {
      set: (target, key, value, receiver: object) => {
        const twin = this.#membrane.twins.ofInside(receiver)
        if (twin) this.#trip(twin, undefined, true)
        return Reflect.set(target, key, value, receiver)
      },
    })
  }

  #cover(twin: Twin, key: string, value: unknown, isMethod: boolean): void {
    const { inside } = twin
    const membrane = this.#membrane
    const trip = (isWrite: boolean): void => this.#trip(twin, value, isWrite)
    const get = (): unknown => (trip(isMethod), value)
    function set(this: object, next: unknown): void {
      if (this !== inside || isMethod) {
        return void Reflect.defineProperty(this, key, dataProperty(next))
      }
      // Among accessors, nothing tells a frozen object from a sealed one, which takes the write.
      if (Object.isFrozen(inside)) membrane.refuse(sealedAfterPassing(key))
      trip(true)
      value = next
    }
    Reflect.defineProperty(inside, key, { get, set, configurable: true })
    this.#laid.push(() => {
      if (Object.getOwnPropertyDescriptor(inside, key)?.get !== get) return
      if (isMethod) Reflect.deleteProperty(inside, key)
      else Reflect.defineProperty(inside, key, dataProperty(value))
    })
  }

  /** What the template reads, it may write next. */
  #trip(twin: Twin, value: unknown, isWrite: boolean): void {
    const { journal, twins } = this.#membrane
    if (journal.outside || journal.stop || !journal.isLive || this.#isTripping) return
    this.#isTripping = true
    for (const each of [twin, twins.ofInside(value)]) {
      if (!each?.contents || each.isMoving) continue
      if (each.contents.size > LARGE && !(isWrite && each === twin)) continue
      if (!this.#touched.has(each)) twins.watch.catchUp(each, 'inside')
      this.#touched.set(each, AFTER_TOUCH)
    }
    this.#isTripping = false
  }
}
