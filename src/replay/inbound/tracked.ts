import { types } from 'node:util'
import { dataProperties, date, isSame, shapeOf } from '../../data/shapes.js'
import { Snapshot } from '../../data/snapshot.js'
import { isObject, isPlainObject } from '../../util/values.js'
import { checksumOf } from './built-ins.js'

/** All that can change about a value. That is one number, unless a Date or RegExp has properties. */
type State = number | undefined | Snapshot[]

/** A value from outside that a template holds without a proxy. */
export class Tracked {
  /** As the template first met it, and as it is now for all that the render knows. */
  readonly first: State
  known: State
  /** What other code made of it while the render waited. */
  foreign: { state: State; ours: State } | undefined

  /** `leftAt` is the count of outside calls when it left the watch, or -1 while it is watched. */
  constructor(
    readonly object: object,
    public leftAt: number,
  ) {
    const state = this.read()
    this.first = this.known = Array.isArray(state) ? withDataBelow(state) : state
  }

  get canRewind(): boolean {
    return this.object instanceof Date || this.object instanceof RegExp
  }

  get isChanged(): boolean {
    const { known } = this
    return Array.isArray(known)
      ? known.some(({ isCurrent }) => !isCurrent)
      : !Object.is(this.read(), known)
  }

  /** Whether it differs only in objects that an earlier run put on it, and this one has made anew. */
  get isRemade(): boolean {
    const { first, known } = this
    const old = Array.isArray(first) ? first.flatMap(({ contents }) => contents) : []
    const blur = (value: unknown): unknown =>
      isObject(value) && !old.includes(value) ? old : value
    return (
      Array.isArray(known) &&
      known.every(({ object, shape, contents }) =>
        isSame(shape.read(object).map(blur), contents.map(blur)),
      )
    )
  }

  /** Only the data that it came with counts. What a run puts on it, the next run makes anew. */
  read(): State {
    const { object, first } = this
    if (!this.canRewind) return checksumOf(object)
    const isDate = object instanceof Date
    if (Array.isArray(first)) return first.map((part) => new Snapshot(part.object, part.shape))
    for (const key in object) {
      if (key)
        return [
          ...(isDate ? [new Snapshot(object, date)] : []),
          new Snapshot(object, dataProperties),
        ]
    }
    return isDate ? object.getTime() : (object as RegExp).lastIndex
  }

  restore(state: State): void {
    const { object } = this
    if (Array.isArray(state)) return state.forEach((part) => part.restore())
    if (Object.is(this.read(), state)) return
    if (object instanceof Date) object.setTime(state!)
    else Reflect.set(object, 'lastIndex', state)
    for (const key of Object.keys(object)) Reflect.deleteProperty(object, key)
  }
}

/** A Date with a time zone, for one, keeps a second Date in a property. */
function withDataBelow(parts: Snapshot[]): Snapshot[] {
  const seen = new Set([parts[0]!.object])
  for (const { contents } of parts) {
    for (const value of contents) {
      if (!isObject(value) || types.isProxy(value) || seen.has(value)) continue
      const shape = isPlainObject(value) ? dataProperties : shapeOf(value)
      if (shape) parts.push(new Snapshot(value, shape))
      seen.add(value)
    }
  }
  return parts
}
