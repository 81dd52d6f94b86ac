import { dataProperty } from '../../util/values.js'
import type { Membrane } from '../membrane.js'

type Accessor = (
  trap: 'get' | 'set' | 'has' | 'defineProperty' | 'deleteProperty' | 'ownKeys',
  ...args: unknown[]
) => unknown

/**
 * Inside a partial, `it` is the template's own object, and so the receiver of `it.helper()`; Nunjucks
 * passes its context. A twin of it would hand out all of the template's data. The helper gets a view
 * instead, which fetches only what the helper touches, through a callback.
 */
export class Receivers {
  readonly #accessors = new WeakMap<object, Accessor>()
  readonly #views = new WeakMap<Accessor, object>()
  #owners: WeakMap<object, { data: object; access: Accessor }> | undefined

  viewOf(data: object, membrane: Membrane): object {
    let own = this.#accessors.get(data)
    if (!own) {
      own = (trap, ...args) => Reflect.apply(Reflect[trap], undefined, [data, ...args])
      this.#accessors.set(data, own)
    }
    const access = membrane.toOutside(own) as Accessor
    const view =
      this.#views.get(access) ??
      createView(Object.getPrototypeOf(data) as object, (trap, ...args) => {
        if (membrane.journal.isRunning) return access(trap, ...args)
        // An async helper goes on when the run is over, and no longer matters to the page.
        return membrane.disown(Reflect.apply(Reflect[trap], undefined, [data, ...args]))
      })
    this.#views.set(access, view)
    this.#owners = (this.#owners ?? new WeakMap()).set(view, { data, access })
    return view
  }

  /** The template's object, if the helper returns its `this`. */
  ownerOf(view: object, membrane: Membrane): object | undefined {
    const owner = this.#owners?.get(view)
    // That counts as a use of its twin, like any object that comes back.
    if (owner) membrane.toTemplate(owner.access)
    return owner?.data
  }
}

function createView(prototype: object, access: Accessor): object {
  const view: object = new Proxy(Object.create(prototype) as object, {
    get: (_, key) => access('get', key),
    set: (_, key, value, receiver: object) =>
      receiver === view
        ? (access('set', key, value) as boolean)
        : Reflect.defineProperty(receiver, key, dataProperty(value)),
    defineProperty: (_, key, property) => access('defineProperty', key, property) as boolean,
    has: (_, key) => access('has', key) as boolean,
    deleteProperty: (_, key) => access('deleteProperty', key) as boolean,
    ownKeys: () => access('ownKeys') as string[],
    getOwnPropertyDescriptor: (_, key) =>
      (access('ownKeys') as PropertyKey[]).includes(key)
        ? dataProperty(access('get', key))
        : undefined,
  })
  return view
}
