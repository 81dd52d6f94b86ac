import { EventEmitter } from 'node:events'
import { isSame, ownKeys, setOwn, shapeOf, type Shape } from './shapes.js'
import { getterOf, isPlainObject, ownValue } from '../util/values.js'
import { factsOf } from '../syntax/functions.js'
import { fingerprintOf } from '../replay/inbound/built-ins.js'

/** Own data properties, written in place. An instance's getters are left alone. */
const fields: Shape = {
  create: (like) => like,
  read: (value) => {
    const contents: unknown[] = []
    for (const key of dataKeys(value)) contents.push(key, Reflect.get(value, key))
    return contents
  },
  write: (value, contents) => {
    for (const key of dataKeys(value)) {
      if (!contents.includes(key)) Reflect.deleteProperty(value, key)
    }
    for (let i = 0; i < contents.length; i += 2) {
      const key = contents[i] as PropertyKey
      if (Object.hasOwn(value, key)) Reflect.set(value, key, contents[i + 1])
      else setOwn(value, key, contents[i + 1])
    }
  },
}

function dataKeys(value: object): PropertyKey[] {
  return ownKeys(value).filter((key) => !getterOf(value, key))
}

/** What cannot be looked into. Two of them are alike only if their fingerprints say so. */
const sealed: Shape = {
  create: (like) => like,
  read: (value) => [fingerprintOf(value)],
  write() {},
}

export function hasHiddenState(value: object): boolean {
  if (value instanceof EventEmitter || ownKeys(value).length === 0) return true
  let owner: object | null = Object.getPrototypeOf(value) as object | null
  for (; owner && owner !== Object.prototype; owner = Object.getPrototypeOf(owner) as object) {
    const type = ownValue(owner, 'constructor')
    if (typeof type === 'function' && factsOf(type).hasPrivateState) return true
  }
  return false
}

/** What an instance, or an object below it, held at one time. */
export class Picture {
  readonly contents: unknown[]
  readonly #shape: Shape
  /** The keys of an object that has only ordinary ones, which allows a quick look. */
  readonly #keys: string[] | undefined

  constructor(readonly object: object) {
    const own = isPlainObject(object) ? fields : shapeOf(object)
    this.#shape = own ?? (hasHiddenState(object) ? sealed : fields)
    this.contents = this.#shape.read(object)
    if (this.#shape !== fields) return
    const keys = Object.keys(object)
    const isOrdinary = keys.every((key, i) => key === this.contents[i * 2])
    if (isOrdinary && keys.length * 2 === this.contents.length) this.#keys = keys
  }

  get isCurrent(): boolean {
    const { object, contents } = this
    if (!this.#keys) return isSame(this.#shape.read(object), contents)
    if (!isSame(Object.keys(object), this.#keys)) return false
    return Object.values(object).every((value, i) => Object.is(value, contents[i * 2 + 1]))
  }

  /** The contents of another run's object, if it can stand for this one at all. */
  readAlike(other: object): unknown[] | undefined {
    const isSealed = this.#shape === sealed
    if (!isSealed && Object.getPrototypeOf(other) !== Object.getPrototypeOf(this.object)) {
      return undefined
    }
    const contents = this.#shape.read(other)
    if (isSealed && contents[0] === undefined) return undefined
    return contents.length === this.contents.length ? contents : undefined
  }

  /** Gives an object of the same kind these contents, converted. False if it does not take them. */
  copyTo(target: object, convert: (value: unknown) => unknown): boolean {
    const contents = this.contents.map(convert)
    const holds = (): boolean => isSame(this.#shape.read(target), contents)
    if (holds()) return true
    this.#shape.write(target, contents)
    return holds()
  }
}
