import { handleOf, type HandleHost } from './handle.js'

const END = Symbol('end')

function itemAt(array: object, index: number): unknown {
  return index < (array as unknown[]).length ? (array as unknown[])[index] : END
}

/** Goes through an outside array in one step for each item, where the traps would take two. */
class Cursor {
  readonly #host: HandleHost
  #array: object | undefined
  #index = 0

  constructor(host: HandleHost, array: object) {
    this.#host = host
    this.#array = array
  }

  next(): IteratorResult<unknown> {
    const item = this.#array ? this.#host.look(itemAt, this.#array, this.#index++) : END
    if (item !== END) return { value: this.#host.toTemplate(item), done: false }
    this.#array = undefined
    return { value: undefined, done: true }
  }
}
Object.setPrototypeOf(Cursor.prototype, Object.getPrototypeOf([].values()))

/** `Array.prototype.values`, as templates get it. */
export function values(this: unknown[]): object {
  const handle = handleOf(this)
  return handle && Array.isArray(this)
    ? new Cursor(handle.host, handle.real)
    : Array.prototype.values.call(this)
}
