import { handleOf } from './handle.js'

/**
 * A part of a run, such as a partial, that a later run can skip. That is safe if the part shared
 * no object with the outside and has the very same inputs again. What a template makes is new on
 * every run, so inputs that are the same are primitives and proxies, which the part cannot have
 * changed except through the journal.
 */
export class Section {
  /** Where the journal stood when `rest` was all that remained to do. */
  end = 0
  rest: (() => string) | string | undefined
  /** `Twins.uses` when the current attempt began. */
  uses = 0
  #data: object | undefined
  #extra: object | undefined

  canSkip(data: object, extra: object | undefined): boolean {
    return this.rest !== undefined && isSame(this.#data, data) && isSame(this.#extra, extra)
  }

  begin(data: object, extra: object | undefined): void {
    this.rest = undefined
    this.#data = data
    this.#extra = extra
  }
}

function isSame(a: object | undefined, b: object | undefined): boolean {
  if (a === b) return true
  if (!a || !b || handleOf(a) || handleOf(b)) return false
  const keys = Object.keys(a)
  const others = Object.keys(b)
  return (
    keys.length === others.length &&
    keys.every((key, i) => key === others[i] && Object.is(Reflect.get(a, key), Reflect.get(b, key)))
  )
}
