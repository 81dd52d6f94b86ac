/** Makes its argument the instance, so that a subclass puts its private fields on that. */
export class Adopter {
  constructor(object: object) {
    return object
  }
}

/**
 * A number on an object, in a private field: no other code can see or copy it, and it keeps nothing
 * alive. It finds a record's entry in half the time of a large Map.
 */
export class Tag extends Adopter {
  readonly #number: number

  private constructor(object: object, number: number) {
    super(object)
    this.#number = number
  }

  static of(object: object): number | undefined {
    return #number in object ? object.#number : undefined
  }

  /** Tags the object for good. False if it has a tag already, or takes no new fields. */
  static put(object: object, number: number): boolean {
    if (#number in object || !Object.isExtensible(object)) return false
    new Tag(object, number)
    return true
  }
}
