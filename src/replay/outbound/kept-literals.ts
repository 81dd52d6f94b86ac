import { shapeOf } from '../../data/shapes.js'
import { Snapshot } from '../../data/snapshot.js'
import type { Literal } from '../../syntax/literal-outline.js'
import { hasGetters, isObject, ownValue } from '../../util/values.js'

/** How many are followed for one helper, and in all. */
const PER_TAKER = 4
const TOTAL = 32
/** Of a larger list, only the length is noted. A larger object is let go. */
const LARGE = 400

/**
 * A helper may keep a literal, as `it.start([])` does, and another may add to it. If a miss
 * interrupts that call, the addition is taken back, since the second attempt makes it again.
 */
export class KeptLiterals {
  readonly #all: { object: object; taker: unknown; isLarge: boolean }[] = []

  add(object: unknown, { keys, nested }: Literal, taker: unknown): void {
    if (!isObject(object)) return
    const all = this.#all
    all.push({ object, taker, isLarge: false })
    let count = 0
    const oldest = all.findLastIndex((kept) => kept.taker === taker && ++count > PER_TAKER)
    if (oldest >= 0 || all.length > TOTAL) all.splice(Math.max(oldest, 0), 1)
    nested.forEach((inner, i) => inner && this.add(ownValue(object, keys[i]!), inner, taker))
  }

  /** Gives what brings each back to its present state. A twin is looked after by the watch. */
  save(hasTwin: (object: object) => unknown): (() => unknown)[] {
    return this.#all.flatMap((kept) => {
      const { object } = kept
      const shape = hasTwin(object) ? undefined : shapeOf(object)
      const length = Array.isArray(object) ? object.length : undefined
      if (shape && length! > LARGE) return () => Reflect.set(object, 'length', length)
      if (!shape || kept.isLarge || (length === undefined && hasGetters(object))) return []
      const snapshot = new Snapshot(object, shape)
      kept.isLarge = snapshot.size > LARGE
      return () => snapshot.restore()
    })
  }
}
