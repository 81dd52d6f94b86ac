import { isSame, type Shape } from './shapes.js'
import { isObject, ownValue } from '../util/values.js'

/** A change that has the same effect on any object with the same contents. */
export type Edit = (target: object, values: unknown[]) => unknown

/** What one object held at one time. Whatever has to notice a change in data takes one of these. */
export class Snapshot {
  #contents: unknown[] | undefined
  /** After an edit, a private copy holds the contents, so that the edit need not cost their size. */
  #copy: object | undefined

  constructor(
    readonly object: object,
    readonly shape: Shape,
    contents: unknown[] = shape.read(object),
  ) {
    this.#contents = contents
  }

  get contents(): unknown[] {
    return (this.#contents ??= this.shape.read(this.#copy!))
  }

  get size(): number {
    return this.#contents?.length ?? lengthOf(this.#copy!) ?? 0
  }

  get isCurrent(): boolean {
    return this.matches(this.object)
  }

  matches(other: object): boolean {
    const { shape, contents } = this
    return shape.holds?.(other, contents) || isSame(shape.read(other), contents)
  }

  /** Gives the object its old contents, if it has others. False if it does not take them. */
  restore(): boolean {
    if (this.isCurrent) return true
    this.shape.write(this.object, this.contents)
    return this.isCurrent
  }

  /** Whether the object holds what it did under one key. It need not cost the object's size. */
  isCurrentAt(key: unknown): boolean {
    const read = (object: object): unknown =>
      object instanceof Map ? object.get(key) : isObject(key) || ownValue(object, key as string)
    return Object.is(read(this.object), read(this.#ownCopy()))
  }

  /** Follows a change that was just made to the object. */
  edit(edit: Edit, values: unknown[]): void {
    edit(this.#ownCopy(), values)
    this.#contents = undefined
  }

  #ownCopy(): object {
    if (this.#copy) return this.#copy
    const { contents } = this
    this.shape.write((this.#copy = this.shape.create(this.object)), contents)
    return this.#copy
  }
}

/** The size of a list, a Map or a Set. It takes no time, and shows most changes to them. */
export function lengthOf(value: object): number | undefined {
  if (Array.isArray(value)) return value.length
  return value instanceof Map || value instanceof Set ? value.size : undefined
}
