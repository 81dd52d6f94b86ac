import { isDeepStrictEqual } from 'node:util'
import { shapeOf } from '../../data/shapes.js'
import { isObject } from '../../util/values.js'
import { isOpaque } from '../../data/private-state.js'

/**
 * Only a step that a miss interrupted is performed twice. Its second attempt may hand its callback
 * new objects, such as a form builder. Those *replace* the old: the journal performs the steps on them
 * again too, since the new object has seen none of them.
 */
export class Replacements {
  readonly #fresh = new Map<unknown, unknown>()

  clear(): void {
    if (this.#fresh.size > 0) this.#fresh.clear()
  }

  /** Lists are paired entry by entry too, since one step may read all of a list or an object. */
  pair(old: unknown, fresh: unknown): void {
    if (old === fresh || !isObject(old)) return
    this.#fresh.set(old, fresh)
    if (!Array.isArray(old) || !Array.isArray(fresh)) return
    old.forEach((item: unknown, i) => {
      if (item !== fresh[i] && isObject(item)) this.#fresh.set(item, fresh[i])
    })
  }

  is(old: unknown, fresh: unknown): boolean {
    return this.#fresh.has(old) && this.#fresh.get(old) === fresh
  }

  /**
   * Compares two details. A replaced argument matches in a step that is redone, which has no `result`
   * yet. In one that is replayed, it must be equal to the old.
   */
  matches(recorded: unknown, detail: unknown, replayed?: { result: unknown }): boolean {
    if (!Array.isArray(recorded) || !Array.isArray(detail)) return Object.is(recorded, detail)
    if (recorded.length !== detail.length) return false
    for (let i = 0; i < recorded.length; i++) {
      const old: unknown = recorded[i]
      if (Object.is(old, detail[i])) continue
      if (!this.is(old, detail[i])) return false
      if (replayed && !isAlike(old as object, detail[i], replayed.result)) return false
      // The next run compares with this run's objects.
      recorded[i] = detail[i]
    }
    return true
  }
}

/** An instance may be a builder, so it counts only for a call that just made text or a number of it. */
function isAlike(old: object, fresh: unknown, result: unknown): boolean {
  const isFormatted = typeof result === 'string' || typeof result === 'number'
  const isData = shapeOf(old) !== undefined || (isFormatted && !isOpaque(old))
  return isData && isDeepStrictEqual(old, fresh)
}
