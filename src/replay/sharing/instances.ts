import { EventEmitter } from 'node:events'
import { types } from 'node:util'
import { describe } from '../../core/errors.js'
import { isSame, ownKeys, setOwn, shapeOf, type Shape } from '../../core/shapes.js'
import { getterOf, isPlainObject, ownValue } from '../../core/values.js'
import { factsOf } from '../../syntax/functions.js'
import { fingerprintOf } from '../built-ins.js'
import type { Contents, Side, Twin, TwinHost } from './twin.js'

/** The contents of an instance, and of each object below it. */
type Picture = Map<object, unknown[]>

/** Own data properties, written in place. An instance's getters are left alone. */
const fields: Shape = {
  create: (like) => like,
  read: (value) => dataKeys(value).flatMap((key) => [key, Reflect.get(value, key)]),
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

function shapeInPlace(value: object): Shape {
  if (isPlainObject(value)) return fields
  return shapeOf(value) ?? (hasHiddenState(value) ? sealed : fields)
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

/** What all instances of a render know about the objects below them. */
export class Counterparts {
  /** The instance that looks after an object. To the others, it is a plain value. */
  readonly keepers = new Map<object, Instance>()
  /** Between an object that the outside has, and the one that the latest run made in its place. */
  readonly outsides = new WeakMap<object, object>()
  readonly insides = new Map<object, object>()
}

/**
 * The contents of a twin that is an instance of a class from outside, such as a `dayjs`. No copy
 * could stand for it, so the outside keeps the first run's instance. A later run's must be alike,
 * property by property, and changes are carried between the two.
 */
export class Instance implements Contents {
  readonly #host: TwinHost
  readonly #twin: Twin
  readonly #pairs: Counterparts
  #picture: Picture = new Map()
  /** Objects that changed at an unknown time. That matters only if a later run makes them anew. */
  readonly #lost = new Set<object>()
  size = 0

  constructor(host: TwinHost, twin: Twin, pairs: Counterparts) {
    this.#host = host
    this.#twin = twin
    this.#pairs = pairs
  }

  get #isRemade(): boolean {
    return this.#twin.inside !== this.#twin.outside
  }

  isChanged(side: Side): boolean {
    if (side === 'inside' && this.#isRemade) return !this.#pairUp(false)
    return this.#changed().length > 0
  }

  isResized(): boolean {
    return false
  }

  carryOut(): void {
    this.#keep(this.#host.journal.step(this.#takeOut, this.#twin, undefined))
    if (!this.#isRemade) return
    if (!this.#pairUp(true)) this.#refuse()
    this.undo()
  }

  readChange(): unknown[] {
    return [this.#take(this.#twin.outside)]
  }

  carryIn([picture]: unknown[]): void {
    this.#keep(picture as Picture)
    if (!this.#isRemade) return
    // What the outside added is on both sides, so a run must not have changed it since.
    for (const [object, contents] of this.#picture) {
      if (!this.#pairs.insides.has(object) && !holds(object, contents)) this.#refuse()
    }
    this.undo()
    this.#copy(this.#picture, this.#pairs.insides)
  }

  undo(): void {
    for (const object of this.#changed()) {
      if (this.#isPaired(object)) this.#write(object, this.#picture.get(object)!)
    }
  }

  loseTrack(side: Side): boolean {
    if (this.#isRemade) return side === 'inside' || this.#changed().some(this.#isPaired, this)
    for (const object of this.#changed()) this.#lost.add(object)
    this.#keep(this.#take(this.#twin.outside))
    return false
  }

  readonly #takeOut = (): Picture => {
    if (this.#isRemade) this.#copy(this.#take(this.#twin.inside), this.#pairs.outsides)
    return this.#take(this.#twin.outside)
  }

  #keep(picture: Picture): void {
    this.#picture = picture
    this.size = 0
    for (const contents of picture.values()) this.size += contents.length + 1
  }

  #take(root: object): Picture {
    const { keepers, outsides } = this.#pairs
    const picture: Picture = new Map([[root, []]])
    for (const object of picture.keys()) {
      const contents = shapeInPlace(object).read(object)
      picture.set(object, contents)
      for (const value of contents) {
        if (typeof value !== 'object' || value === null || types.isProxy(value)) continue
        const kept = outsides.get(value) ?? value
        if (!keepers.has(kept)) keepers.set(kept, this)
        if (keepers.get(kept) === this && !picture.has(value)) picture.set(value, [])
      }
    }
    return picture
  }

  #changed(): object[] {
    return [...this.#picture].filter((entry) => !holds(...entry)).map(([object]) => object)
  }

  #isPaired(object: object): boolean {
    return (this.#pairs.insides.get(object) ?? object) !== object
  }

  /** Whether the template's instance is like the picture. With `isAnew`, their objects are paired. */
  #pairUp(isAnew: boolean): boolean {
    const { insides, outsides } = this.#pairs
    const pairs = new Map([[this.#twin.outside, this.#twin.inside]])
    for (const [old, fresh] of pairs) {
      if (!isAnew && insides.get(old) !== fresh && old !== fresh) return false
      insides.set(old, fresh)
      outsides.set(fresh, old)
      if (old === fresh) continue
      const shape = shapeInPlace(fresh)
      const [before, now] = [this.#picture.get(old)!, shape.read(fresh)]
      if (this.#lost.has(old) || before.length !== now.length) return false
      if (shape === sealed ? now[0] === undefined : !isOfOneClass(old, fresh)) return false
      for (const [i, value] of before.entries() as Iterable<[number, object]>) {
        const other = now[i] as object
        if (this.#picture.has(value) && typeof other === 'object' && other !== null) {
          if ((pairs.get(value) ?? other) !== other) return false
          pairs.set(value, other)
        } else if (!Object.is(value, other) && (insides.get(value) ?? value) !== other) return false
      }
    }
    return true
  }

  /** Gives the counterpart of each object in a picture the counterparts of its contents. */
  #copy(picture: Picture, counterparts: { get(key: object): object | undefined }): void {
    const convert = (value: unknown): unknown => counterparts.get(value as object) ?? value
    for (const [object, contents] of picture) {
      const target = convert(object) as object
      if (target !== object) this.#write(target, contents.map(convert))
    }
  }

  #write(target: object, contents: unknown[]): void {
    if (holds(target, contents)) return
    shapeInPlace(target).write(target, contents)
    if (!holds(target, contents)) this.#refuse()
  }

  #refuse(): never {
    return this.#host.refuse(
      `made ${describe(this.#twin.inside)} and handed it to outside code, and cannot show that ` +
        'each run makes it alike, as with private fields. Make it with once(() => …)',
    )
  }
}

function holds(object: object, contents: unknown[]): boolean {
  return isSame(shapeInPlace(object).read(object), contents)
}

function isOfOneClass(a: object, b: object): boolean {
  return Object.getPrototypeOf(a) === Object.getPrototypeOf(b)
}
