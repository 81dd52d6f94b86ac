import { linksOf } from '../../data/copy-links.js'
import { dataProperty, isPlainObject } from '../../util/values.js'
import type { Twin } from './twin.js'

/**
 * Only a parsed template marks its writes. Under another renderer, a twin that is no longer compared
 * gets accessors on the template's side until the run ends. They tell which rows the template is
 * working on, and so which to compare. The outside keeps its plain objects.
 */
export class Tripwires {
  readonly #laid: [object: object, key: string, get: () => unknown, peek: () => unknown][] = []
  readonly #trip: (twin: Twin, value: unknown, isWrite: boolean) => void

  constructor(trip: (twin: Twin, value: unknown, isWrite: boolean) => void) {
    this.#trip = trip
  }

  /** Covers the keys that have none yet, and the twins below that have none at all. Lists them. */
  lay(twin: Twin, wired: Twin[] = []): Twin[] {
    wired.push(twin)
    const { inside } = twin
    twin.wired = inside
    const isData = (Array.isArray(inside) || isPlainObject(inside)) && !linksOf(inside)
    for (const key of isData ? Object.keys(inside) : []) {
      const { value, writable, configurable } = Object.getOwnPropertyDescriptor(inside, key)!
      if (writable && configurable) this.#cover(twin, key, value)
    }
    for (const child of twin.children) if (child.wired !== child.inside) this.lay(child, wired)
    return wired
  }

  lift(): void {
    for (const [object, key, get, peek] of this.#laid.splice(0)) {
      if (Object.getOwnPropertyDescriptor(object, key)?.get !== get) continue
      Reflect.defineProperty(object, key, dataProperty(peek()))
    }
  }

  #cover(twin: Twin, key: string, value: unknown): void {
    const { inside } = twin
    const trip = this.#trip
    const get = (): unknown => (trip(twin, value, false), value)
    function set(this: object, next: unknown): void {
      if (this !== inside) return void Reflect.defineProperty(this, key, dataProperty(next))
      if (Object.isFrozen(inside)) return
      trip(twin, undefined, true)
      value = next
    }
    Reflect.defineProperty(inside, key, { get, set })
    this.#laid.push([inside, key, get, () => value])
  }
}
