import { shapeOf } from '../../data/shapes.js'
import { Snapshot } from '../../data/snapshot.js'
import type { Literal } from '../../syntax/literal-outline.js'
import { hasGetters, isObject, ownValue } from '../../util/values.js'

/** How many are followed for one helper, and in all. */
const PER_TAKER = 8
const TOTAL = 32
/** Of a larger one, only the length is noted, if it has one. */
const LARGE = 400

interface Kept {
  readonly object: object
  readonly taker: unknown
  snapshot: Snapshot | undefined
  /** Once it is large. */
  length: number | undefined
}

/**
 * A helper may keep a literal, as `it.start([])` does, and add to it in a later call. If a miss
 * interrupts that call, the addition is taken back, since the second attempt makes it again.
 */
export class KeptLiterals {
  readonly #all: Kept[] = []

  add(object: unknown, { keys, nested }: Literal, taker: unknown): void {
    if (!isObject(object)) return
    const all = this.#all
    all.push({ object, taker, snapshot: undefined, length: undefined })
    const own = all.filter((kept) => kept.taker === taker)
    if (own.length > PER_TAKER) all.splice(all.indexOf(own[0]!), 1)
    else if (all.length > TOTAL) all.shift()
    nested.forEach((inner, i) => inner && this.add(ownValue(object, keys[i]!), inner, taker))
  }

  /** All that has happened so far is to stay. */
  save(): void {
    for (const kept of this.#all) {
      const { object, snapshot } = kept
      const isList = Array.isArray(object)
      if (kept.length !== undefined || (snapshot && snapshot.size > LARGE)) {
        kept.length = isList ? object.length : 0
        kept.snapshot = undefined
      } else {
        const shape = isList || !hasGetters(object) ? shapeOf(object) : undefined
        if (!shape || !snapshot?.isCurrent) kept.snapshot = shape && new Snapshot(object, shape)
      }
    }
  }

  restore(hasTwin: (object: object) => unknown): void {
    for (const { object, snapshot, length = Infinity } of this.#all) {
      if (hasTwin(object)) continue
      if (!Array.isArray(object) && hasGetters(object)) continue
      if (Array.isArray(object) && object.length > length) Reflect.set(object, 'length', length)
      snapshot?.restore()
    }
  }
}
