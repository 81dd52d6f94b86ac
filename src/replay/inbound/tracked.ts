import { types } from 'node:util'
import { dataProperties, date, isSame, shapeOf } from '../../data/shapes.js'
import { Snapshot } from '../../data/snapshot.js'
import { isObject, isPlainObject } from '../../util/values.js'
import { checksumOf } from './built-ins.js'

/** All that can change about a value. That is one number, unless a Date or RegExp has properties. */
type State = number | undefined | Snapshot[]

/** How many objects in a Date's properties are followed. Each day may lead to its whole calendar. */
const BELOW = 16

/** A value from outside that a template holds without a proxy. */
export class Tracked {
  /** As the template first met it, and as it is now for all that the render knows. */
  first: State
  known: State
  /** What other code made of it while the render waited. */
  foreign: { state: State; ours: State } | undefined
  readonly #firstNumber: number | undefined
  #below: Snapshot[] | undefined

  /** `leftAt` is the count of outside calls when it left the watch, or -1 while it is watched. */
  constructor(
    readonly object: object,
    public leftAt: number,
  ) {
    const state = (this.first = this.known = this.read())
    this.#firstNumber = Array.isArray(state) ? numberOf(object) : state
    if (Array.isArray(state)) this.#below = snapshotsBelow(state.at(-1)!)
  }

  get canRewind(): boolean {
    return this.object instanceof Date || this.object instanceof RegExp
  }

  get isChanged(): boolean {
    const { known } = this
    return Array.isArray(known) ? known.some(isStale) : !Object.is(this.read(), known)
  }

  read(): State {
    const { object, first } = this
    if (Array.isArray(first)) return first.map(renew)
    if (!this.canRewind) return checksumOf(object)
    for (const key in object) {
      const time = object instanceof Date ? [new Snapshot(object, date)] : []
      if (key) return [...time, new Snapshot(object, dataProperties)]
    }
    return numberOf(object)
  }

  restore(state: State): void {
    const { object } = this
    if (Array.isArray(state)) return state.forEach((part) => part.restore())
    if (Object.is(this.read(), state)) return
    if (object instanceof Date) object.setTime(state!)
    else Reflect.set(object, 'lastIndex', state)
    for (const key of Object.keys(object)) Reflect.deleteProperty(object, key)
  }

  /** The app may share the data in its properties. A part joins the state once the template changes it. */
  lookBelow(isTemplates: boolean): void {
    const below = this.#below
    if (!below?.some(isStale)) return
    if (!isTemplates) return void (this.#below = below.map(renew))
    const changed = below.filter(isStale)
    this.#below = below.filter((part) => !changed.includes(part))
    this.first = (this.first as Snapshot[]).concat(changed)
    this.known = (this.known as Snapshot[]).concat(changed)
  }

  /** Whether the runs can go on, though nobody knows who has changed it. */
  tolerate(): boolean {
    const { first, known } = this
    if (known === first && Object.is(numberOf(this.object), this.#firstNumber)) {
      // Only a property is new, such as a memo. No run takes that back.
      this.first = this.known = this.read()
      return true
    }
    // An earlier run has put objects on it, and this one has made those anew.
    const old = Array.isArray(first) ? first.flatMap(({ contents }) => contents) : []
    const blur = (value: unknown): unknown =>
      isObject(value) && !old.includes(value) ? old : value
    const isRemade = (part: Snapshot): boolean =>
      isSame(renew(part).contents.map(blur), part.contents.map(blur))
    return Array.isArray(known) && known.every(isRemade)
  }
}

function numberOf(object: object): number {
  return object instanceof Date ? object.getTime() : (object as RegExp).lastIndex
}

function isStale({ isCurrent }: Snapshot): boolean {
  return !isCurrent
}

function renew({ object, shape }: Snapshot): Snapshot {
  return new Snapshot(object, shape)
}

function snapshotsBelow(root: Snapshot): Snapshot[] {
  const parts = [root]
  for (const { contents } of parts) {
    for (const value of contents) {
      if (parts.length > BELOW || !isObject(value) || types.isProxy(value)) continue
      const shape = isPlainObject(value) ? dataProperties : shapeOf(value)
      if (shape && parts.every(({ object }) => object !== value)) {
        parts.push(new Snapshot(value, shape))
      }
    }
  }
  return parts.slice(1)
}
