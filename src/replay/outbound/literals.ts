import { Adopter } from '../../util/tags.js'
import type { Literal } from '../../syntax/literal-outline.js'

/** A private field, which the outside can neither see nor copy. */
class Origin extends Adopter {
  readonly #render: number

  constructor(object: object, render: number) {
    super(object)
    this.#render = render
  }

  static of(object: object): number | undefined {
    return #render in object ? object.#render : undefined
  }
}

let renders = 0

/**
 * A template has no name for a literal that it passes in a call, assigns to an outside object or
 * returns from a callback. So the outside can have the object itself.
 */
export class Literals {
  count = 0
  readonly #render = ++renders
  readonly #toOutside: (value: unknown) => unknown

  constructor(toOutside: (value: unknown) => unknown) {
    this.#toOutside = toOutside
  }

  /** Converts its values in place, and writes them into the `detail` that the next run must match. */
  handOver(made: unknown, literal: Literal, detail: unknown[], at: number): void {
    const object = made as Record<PropertyKey, unknown>
    const { keys, nested } = literal
    this.count++
    detail[at++] = literal
    for (let i = 0; i < keys.length; i++) {
      let value = object[keys[i]!]
      if (nested[i]) {
        this.handOver(value, nested[i]!, detail, at)
        at += nested[i]!.size
        continue
      }
      if (typeof value === 'object' || typeof value === 'function') {
        object[keys[i]!] = value = this.#toOutside(value)
      }
      detail[at++] = value
    }
    new Origin(object, this.#render)
  }

  /** Whether this render's template made it. If the outside gives it back, it is the template's. */
  isOwn(object: object): boolean {
    return Origin.of(object) === this.#render
  }
}
