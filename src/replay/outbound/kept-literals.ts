import { isSame, shapeOf } from '../../data/shapes.js'
import { hasGetters } from '../../util/values.js'
import type { Literal } from '../../syntax/literal-outline.js'

/** How many are followed for one helper, and in all. */
const PER_TAKER = 8
const TOTAL = 32
/** Of a longer list, only the length is noted. Anything else that is larger is let go. */
const LARGE = 200

interface Kept {
  readonly object: object
  readonly taker: unknown
  before: unknown[] | number | undefined
}

/**
 * A helper may keep a literal, as `it.start([])` does, and add to it in a later call. If a miss
 * interrupts that call, the addition is taken back, since the second attempt makes it again.
 */
export class KeptLiterals {
  readonly #all: Kept[] = []

  add(object: object, { keys, nested }: Literal, taker: unknown): void {
    const all = this.#all
    all.push({ object, taker, before: undefined })
    const own = all.filter((kept) => kept.taker === taker)
    if (own.length > PER_TAKER) all.splice(all.indexOf(own[0]!), 1)
    else if (all.length > TOTAL) all.shift()
    nested.forEach((inner, i) => {
      const value: unknown = inner && Object.getOwnPropertyDescriptor(object, keys[i]!)?.value
      if (inner && typeof value === 'object' && value) this.add(value, inner, taker)
    })
  }

  /** All that has happened so far is to stay. */
  save(): void {
    for (const kept of this.#all) {
      const { object, before } = kept
      if (Array.isArray(object) && object.length > LARGE) kept.before = object.length
      else if (Array.isArray(before) && before.length > LARGE * 2) kept.before = Infinity
      else if (before !== Infinity) kept.before = contentsOf(object)
    }
  }

  restore(hasTwin: (object: object) => unknown): void {
    for (const { object, before } of this.#all) {
      if (before === undefined || hasTwin(object)) continue
      if (typeof before === 'number') {
        if (Array.isArray(object) && object.length > before) Reflect.set(object, 'length', before)
      } else if (!isSame(before, contentsOf(object) ?? before))
        shapeOf(object)!.write(object, before)
    }
  }
}

function contentsOf(object: object): unknown[] | undefined {
  return !Array.isArray(object) && hasGetters(object) ? undefined : shapeOf(object)?.read(object)
}
