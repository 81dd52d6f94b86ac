import type { Field } from '../../fields/fields.js'
import { isObject, ownValue } from '../../util/values.js'

/**
 * To clone a record, lodash and its like make an empty one, and read each name before they assign
 * it. For a relation that read is a miss, and no load can end it: each attempt makes a new clone.
 * Once that has been seen, such a read gives `undefined`, and the assignment has to follow.
 */
export class Clones {
  /** For each relation, the last unmet record that missed it, until that has its value. */
  readonly #missed = new Map<Field, object>()
  readonly #unassigned = new Map<Field, Set<object>>()

  hasMissed(field: Field): boolean {
    return this.#missed.has(field)
  }

  /** Notes a miss on a record that the render has not met. True if that is taken for a clone. */
  take(record: object, field: Field): boolean {
    const earlier = this.#missed.get(field)
    if (!this.#unassigned.has(field) && earlier && isRemade(earlier, record)) {
      this.#unassigned.set(field, new Set())
    }
    this.#missed.set(field, record)
    return this.#unassigned.get(field)?.add(record) !== undefined
  }

  noteRead(record: object, field: Field): void {
    if (this.#missed.size > 0 && this.#missed.get(field) === record) this.#missed.delete(field)
  }

  noteAssigned(record: object, name: string): void {
    for (const [field, records] of this.#unassigned) if (field.name === name) records.delete(record)
  }

  /** A relation whose `undefined` was used, since no assignment followed. */
  misread(): Field | undefined {
    for (const [field, records] of this.#unassigned) if (records.size > 0) return field
    return undefined
  }
}

/** The miss left the old one unfinished, in the state that the new one has now. */
function isRemade(old: object, fresh: object): boolean {
  const keys = Object.keys(old)
  const isAlike = (key: string): boolean => {
    const [a, b] = [ownValue(old, key), ownValue(fresh, key)]
    return Object.is(a, b) || (isObject(a) && isObject(b))
  }
  return old !== fresh && keys.length === Object.keys(fresh).length && keys.every(isAlike)
}
