import { inheritedProperty } from './accessors.js'
import { fieldsOf, type Field } from './fields.js'
import { isWatched } from './unloaded.js'
import { dataProperty } from '../util/values.js'

export type Hidden = readonly [record: object, name: string][]

/**
 * A class field such as `author!: User` leaves an own `undefined`, which hides the accessor from
 * outside code: a getter's `this.author?.name` would silently be empty. While a run calls outside
 * code, such properties are swapped for the accessor. They are back before anything else can run.
 */
export class ClassFields {
  readonly #hidden: Hidden
  readonly #swapped = new Map<object, Map<PropertyKey, PropertyDescriptor>>()
  #next = 0

  constructor(hidden: Hidden) {
    this.#hidden = hidden
  }

  get isPending(): boolean {
    return this.#next < this.#hidden.length
  }

  hasSwapped(record: object): boolean {
    return this.#swapped.has(record)
  }

  uncover(): void {
    while (this.isPending) {
      const [record, name] = this.#hidden[this.#next++]!
      const own = Object.getOwnPropertyDescriptor(record, name)
      const inherited = inheritedProperty(record, name)
      if (!own || !('value' in own) || own.value !== undefined || !inherited) continue
      if (!Reflect.defineProperty(record, name, inherited)) continue
      this.#swapped.set(record, (this.#swapped.get(record) ?? new Map()).set(name, inherited))
    }
  }

  /** An own property, as it is without the swap. */
  describe(record: object, key: PropertyKey): PropertyDescriptor | undefined {
    return this.isSwapped(record, key)
      ? dataProperty(undefined)
      : Object.getOwnPropertyDescriptor(record, key)
  }

  isSwapped(record: object, key: PropertyKey): boolean {
    const inherited = this.#swapped.get(record)?.get(key)
    const own = inherited && Object.getOwnPropertyDescriptor(record, key)
    return own !== undefined && own.get === inherited?.get && own.value === inherited?.value
  }

  restore(): void {
    for (const [record, names] of this.#swapped) {
      for (const name of names.keys()) {
        if (this.isSwapped(record, name)) {
          Reflect.defineProperty(record, name, dataProperty(undefined))
        }
      }
    }
    this.#swapped.clear()
    this.#next = 0
  }
}

/**
 * Runs a synchronous part of a batch function, so that the `hidden` class fields do not keep its
 * reads from warning. Across an `await`, other code would find the records changed.
 */
export function pastClassFields<T>(field: Field, hidden: Hidden, work: () => T): T {
  if (hidden.length === 0 || !isWatched(field)) return work()
  const relations = hidden.filter(
    ([record, name]) => fieldsOf(record)?.get(name)?.type === 'relation',
  )
  const classFields = new ClassFields(relations)
  classFields.uncover()
  try {
    return work()
  } finally {
    classFields.restore()
  }
}
