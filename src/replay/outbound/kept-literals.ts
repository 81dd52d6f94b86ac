import { shapeOf } from '../../data/shapes.js'
import { Snapshot } from '../../data/snapshot.js'
import type { Literal } from '../../syntax/literal-outline.js'
import { hasGetters, isObject, ownValue } from '../../util/values.js'

/** How many are followed for one helper, and in all. */
const PER_TAKER = 4
const TOTAL = 32
/** Once a helper's literals have been unchanged this many times in a row, only lengths are noted. */
const PATIENCE = 2_000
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
  #all: Kept[] = []
  /** For each helper, how often its literals were found unchanged. */
  readonly #idle = new Map<unknown, number>()

  /** A helper that makes text of its arguments has no reason to keep them. */
  ignore(taker: unknown): void {
    if (this.#idle.get(taker) === Infinity) return
    this.#idle.set(taker, Infinity)
    this.#all = this.#all.filter((kept) => kept.taker !== taker)
  }

  add(object: unknown, { keys, nested }: Literal, taker: unknown): void {
    if (!isObject(object) || this.#idle.get(taker) === Infinity) return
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
      const idle = this.#idle.get(kept.taker) ?? 0
      if (kept.length !== undefined || idle >= PATIENCE || (snapshot && snapshot.size > LARGE)) {
        kept.length = isList ? object.length : 0
        kept.snapshot = undefined
        continue
      }
      const shape = isList || !hasGetters(object) ? shapeOf(object) : undefined
      const isIdle = shape && snapshot?.isCurrent
      if (snapshot) this.#idle.set(kept.taker, isIdle ? idle + 1 : 0)
      if (!isIdle) kept.snapshot = shape && new Snapshot(object, shape)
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
