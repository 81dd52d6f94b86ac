import { linksOf } from '../../data/copy-links.js'
import { lengthOf, Snapshot, type Edit } from '../../data/snapshot.js'
import { ownKeys, setOwn, type Shape } from '../../data/shapes.js'
import { hasGetters, isObject, type AnyFunction } from '../../util/values.js'
import type { Contents, TwinSide, Twin } from './twin.js'
import type { Membrane } from '../membrane.js'
import { LOAD_FIRST } from '../refusals.js'

export const assign: Edit = (target, [key, value]) =>
  Object.hasOwn(target, key as PropertyKey) && Array.isArray(target)
    ? Reflect.set(target, key as PropertyKey, value)
    : setOwn(target, key as PropertyKey, value)

export const remove: Edit = (target, [key]) => Reflect.deleteProperty(target, key as PropertyKey)

function editsOf(prototype: object, names: string): [unknown, Edit][] {
  return names.split(' ').map((name) => {
    const method = Reflect.get(prototype, name) as AnyFunction
    return [method, (target, args) => Reflect.apply(method, target, args)]
  })
}

/** The built-in methods whose effect follows from their arguments. */
export const methodEdits: ReadonlyMap<unknown, Edit> = new Map([
  ...editsOf(Array.prototype, 'push pop shift unshift splice reverse fill copyWithin'),
  ...editsOf(Map.prototype, 'set delete clear'),
  ...editsOf(Set.prototype, 'add delete clear'),
])

/** A step that does nothing, recorded so that a run with other contents departs from the journal. */
function hold(): void {}

/** The contents of a twin whose outside is a copy: of an array, a plain object, a Map and their kin. */
export class PlainData implements Contents {
  readonly #membrane: Membrane
  readonly #twin: Twin
  readonly #shape: Shape
  /** What each side held when both were last in step. */
  #inside!: Snapshot
  #outside!: Snapshot
  #length: number | undefined
  /** The outside has put getters on its side, which may run only as a part of a call. */
  #hasGetters = false

  constructor(membrane: Membrane, twin: Twin, shape: Shape) {
    this.#membrane = membrane
    this.#twin = twin
    this.#shape = shape
  }

  get size(): number {
    return this.#inside.size + 1
  }

  isChanged(side: TwinSide): boolean {
    return !(side === 'inside' ? this.#inside : this.#outside).isCurrent
  }

  isChangedAt(key: unknown): boolean {
    return !this.#hasGetters && !this.#outside.isCurrentAt(key)
  }

  isResized(): boolean {
    return lengthOf(this.#twin.outside) !== this.#length
  }

  carryOut(): void {
    const inside = this.#shape.read(this.#twin.inside)
    const outside = inside.map((value) => this.#membrane.toOutside(value))
    // The journal may put newer objects into the list that it keeps.
    this.#membrane.journal.step(hold, this.#twin, outside.slice())
    this.#keep(inside, outside, 0)
  }

  /** Repeats on the outside what the template has just done. */
  edit(edit: Edit, values: unknown[]): void {
    const twin = this.#twin
    const converted = values.map((value) => this.#membrane.toOutside(value))
    this.#membrane.journal.step(hold, twin, [edit, ...converted])
    edit(twin.outside, converted)
    this.#inside.edit(edit, values)
    this.#outside.edit(edit, converted)
    this.#length = lengthOf(twin.outside)
    this.#addChildren(converted, 0)
  }

  /** How many contents stayed, and the rest. */
  readChange(): unknown[] {
    const now = this.#shape.read(this.#twin.outside)
    const before = this.#outside.contents
    this.#hasGetters = isComputed(this.#twin.outside)
    let from = 0
    while (from < now.length && from < before.length && Object.is(now[from], before[from])) from++
    return [from as unknown].concat(now.slice(from))
  }

  carryIn(change: unknown[]): void {
    const from = change[0] as number
    const rest = change.slice(1)
    const list = this.#inside.contents
    const inside = list.slice(0, from).concat(rest.map((value) => this.#membrane.receive(value)))
    const isGrown = from === list.length && this.#shape.append?.(this.#twin.inside, inside, from)
    if (!isGrown) this.#shape.write(this.#twin.inside, inside)
    const outside = this.#outside.contents.slice(0, from).concat(rest)
    this.#keep(inside, outside, from === list.length ? from : 0)
  }

  /** Makes the template's side from contents that the outside had. */
  takeIn(outside: unknown[]): void {
    const inside = outside.map((value) => this.#membrane.receive(value))
    this.#shape.write(this.#twin.inside, inside)
    this.#keep(inside, outside, 0)
  }

  undo(): void {
    this.#shape.write(this.#twin.outside, this.#outside.contents)
  }

  /**
   * Whether the outside has put getters on its side, which cannot run between runs. One that a miss
   * kept from giving its value is taken off again.
   */
  settleGetters(): boolean {
    const { outside } = this.#twin
    if (!isComputed(outside)) return false
    const isNew = (): boolean =>
      ownKeys(outside).some((key) => !this.#outside.contents.includes(key))
    if (isNew()) this.undo()
    if (!isNew()) return true
    return this.#membrane.refuse(
      `passed an object to a helper, which put a getter on it that reads unloaded data. ${LOAD_FIRST}`,
    )
  }

  loseTrack(): boolean {
    return true
  }

  /** The first `from` contents have their children listed already. */
  #keep(inside: unknown[], outside: unknown[], from: number): void {
    const twin = this.#twin
    this.#inside = new Snapshot(twin.inside, this.#shape, inside)
    this.#outside = new Snapshot(twin.outside, this.#shape, outside)
    if (!this.#hasGetters && this.isChanged('outside')) this.undo()
    this.#length = lengthOf(twin.outside)
    if (from === 0) twin.children = []
    this.#addChildren(outside, from)
  }

  #addChildren(values: unknown[], from: number): void {
    for (let i = from; i < values.length; i++) {
      const child = isObject(values[i]) ? this.#membrane.twinOf(values[i]) : undefined
      if (child?.contents) this.#twin.children.push(child)
    }
  }
}

function isComputed(value: object): boolean {
  return !Array.isArray(value) && hasGetters(value) && !linksOf(value)
}
