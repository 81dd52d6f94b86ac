import { describe } from '../core/errors.js'
import { ownValue } from '../core/values.js'
import { stateOf } from './foreign.js'

/** Finds changes that the journal cannot see, and that would mislead the next run. */
export class Drift {
  /** The dates, regular expressions and buffers that the template holds, and their first state. */
  readonly #unproxied = new Map<object, unknown>()
  /** The properties that the template wrote, and their values when its run stopped. */
  readonly #written = new Map<object, Map<PropertyKey, unknown>>()
  #changed: object | undefined

  get isHolding(): boolean {
    return this.#unproxied.size > 0
  }

  hold(value: object): void {
    if (!this.holds(value)) this.#unproxied.set(value, stateOf(value))
  }

  holds(value: object): boolean {
    if (!this.#unproxied.has(value)) return false
    // Checked in passing as well, to catch a change that is later undone.
    if (this.#unproxied.get(value) !== stateOf(value)) this.#changed ??= value
    return true
  }

  noteWrite(object: object, key: PropertyKey): void {
    this.#written.set(object, (this.#written.get(object) ?? new Map()).set(key, undefined))
  }

  pause(): void {
    for (const [object, values] of this.#written) {
      for (const key of values.keys()) values.set(key, ownValue(object, key))
    }
  }

  /** What makes another run unsafe, as the end of the sentence "The template …". */
  problem(): string | undefined {
    for (const value of this.#unproxied.keys()) this.holds(value)
    if (this.#changed) {
      return (
        `holds ${describe(this.#changed)} from its locals that was changed. ` +
        'Work on a copy, such as new Date(date) or new RegExp(pattern)'
      )
    }
    for (const [object, values] of this.#written) {
      for (const [key, value] of values) {
        if (Object.is(value, ownValue(object, key))) continue
        return (
          `wrote the property "${String(key)}", and other code changed it while the render ` +
          'waited. Give each render its own object to write to'
        )
      }
    }
    return undefined
  }
}
