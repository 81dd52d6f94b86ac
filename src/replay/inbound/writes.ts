import { ownValue } from '../../util/values.js'

/** The properties of outside objects that the template wrote. A later run does not write them again. */
export class Writes {
  /** With their values when the run stopped. */
  readonly #written = new Map<object, Map<PropertyKey, unknown>>()

  note(object: object, key: PropertyKey): void {
    this.#written.set(object, (this.#written.get(object) ?? new Map()).set(key, undefined))
  }

  pause(): void {
    for (const [object, values] of this.#written) {
      for (const key of values.keys()) values.set(key, ownValue(object, key))
    }
  }

  /** What makes another run unsafe, as the end of the sentence "The template …". */
  problem(): string | undefined {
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
