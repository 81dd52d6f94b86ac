import { types } from 'node:util'
import { describe } from '../../diagnostics/errors.js'
import { isOpaque } from '../../data/private-state.js'
import { dataProperties, shapeOf, type Shape } from '../../data/shapes.js'
import { Snapshot } from '../../data/snapshot.js'
import { isPlainObject } from '../../util/values.js'
import { fingerprintOf } from '../inbound/built-ins.js'
import type { Contents, TwinSide, Twin } from './twin.js'
import type { Membrane } from '../membrane.js'

/** A snapshot of an instance, and of each object below it. */
type State = Map<object, Snapshot>

/** What cannot be looked into. Two of them are alike only if their fingerprints say so. */
const opaque: Shape = {
  create: (like) => like,
  read: (value) => [fingerprintOf(value)],
  write() {},
}

function snapshotOf(object: object): Snapshot {
  const own = isPlainObject(object) ? dataProperties : shapeOf(object)
  return new Snapshot(object, own ?? (isOpaque(object) ? opaque : dataProperties))
}

/** The contents of another run's object, if it can stand for the snapshot's at all. */
function readAlike({ object, shape, size }: Snapshot, other: object): unknown[] | undefined {
  const isKin = shape === opaque || Object.getPrototypeOf(other) === Object.getPrototypeOf(object)
  const contents = isKin ? shape.read(other) : undefined
  if (shape === opaque && contents![0] === undefined) return undefined
  return contents?.length === size ? contents : undefined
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
  size = 0
  readonly #membrane: Membrane
  readonly #twin: Twin
  readonly #pairs: Counterparts
  #state: State = new Map()
  /** Objects that changed at an unknown time. That matters only if a later run makes them anew. */
  readonly #lost = new Set<object>()

  constructor(membrane: Membrane, twin: Twin, pairs: Counterparts) {
    this.#membrane = membrane
    this.#twin = twin
    this.#pairs = pairs
  }

  get #isRemade(): boolean {
    return this.#twin.inside !== this.#twin.outside
  }

  isChanged(side: TwinSide): boolean {
    if (side === 'inside' && this.#isRemade) return !this.#pairUp(false)
    for (const snapshot of this.#state.values()) if (!snapshot.isCurrent) return true
    return false
  }

  isResized(): boolean {
    return false
  }

  carryOut(): void {
    this.#keep(this.#membrane.journal.step(this.#takeOut, this.#twin, undefined))
    if (!this.#isRemade) return
    if (!this.#pairUp(true)) this.#refuse()
    this.undo()
  }

  readChange(): unknown[] {
    return [this.#take(this.#twin.outside)]
  }

  carryIn([state]: unknown[]): void {
    this.#keep(state as State)
    if (!this.#isRemade) return
    // What the outside added is on both sides, so a run must not have changed it since.
    if (this.#changed().some(({ object }) => !this.#pairs.insides.has(object))) this.#refuse()
    this.undo()
    this.#copy(this.#state, this.#pairs.insides)
  }

  undo(): void {
    for (const snapshot of this.#changed().filter(this.#isPaired, this)) {
      if (!snapshot.restore()) this.#refuse()
    }
  }

  loseTrack(side: TwinSide): boolean {
    if (this.#isRemade) return side === 'inside' || this.#changed().some(this.#isPaired, this)
    for (const { object } of this.#changed()) this.#lost.add(object)
    this.#keep(this.#take(this.#twin.outside))
    return false
  }

  readonly #takeOut = (): State => {
    if (this.#isRemade) this.#copy(this.#take(this.#twin.inside), this.#pairs.outsides)
    return this.#take(this.#twin.outside)
  }

  #keep(state: State): void {
    this.#state = state
    this.size = 0
    for (const { contents } of state.values()) this.size += contents.length + 1
  }

  #take(root: object): State {
    const { keepers, outsides } = this.#pairs
    const state: State = new Map([[root, snapshotOf(root)]])
    for (const { contents } of state.values()) {
      for (const value of contents) {
        if (typeof value !== 'object' || value === null || types.isProxy(value)) continue
        const kept = outsides.get(value) ?? value
        if (!keepers.has(kept)) keepers.set(kept, this)
        if (keepers.get(kept) === this && !state.has(value)) state.set(value, snapshotOf(value))
      }
    }
    return state
  }

  #changed(): Snapshot[] {
    return [...this.#state.values()].filter(({ isCurrent }) => !isCurrent)
  }

  #isPaired({ object }: Snapshot): boolean {
    return (this.#pairs.insides.get(object) ?? object) !== object
  }

  /** Whether the template's instance is like the state. With `isAnew`, their objects are paired. */
  #pairUp(isAnew: boolean): boolean {
    const { insides, outsides } = this.#pairs
    const pairs = new Map([[this.#twin.outside, this.#twin.inside]])
    for (const [old, fresh] of pairs) {
      if (isAnew) {
        insides.set(old, fresh)
        outsides.set(fresh, old)
      } else if (insides.get(old) !== fresh && old !== fresh) return false
      if (old === fresh) continue
      const snapshot = this.#state.get(old)!
      const contents = readAlike(snapshot, fresh)
      if (!contents || this.#lost.has(old)) return false
      for (let i = 0; i < contents.length; i++) {
        const [value, other] = [snapshot.contents[i] as object, contents[i] as object]
        if (typeof other !== 'object' || other === null) {
          if (!Object.is(value, other)) return false
        } else if (this.#state.has(value)) {
          if ((pairs.get(value) ?? other) !== other) return false
          pairs.set(value, other)
        } else if (value !== other && insides.get(value) !== other) return false
      }
    }
    return true
  }

  /** Gives the counterpart of each object in a state the counterparts of its contents. */
  #copy(state: State, counterparts: { get(key: object): object | undefined }): void {
    const convert = (value: unknown): unknown => counterparts.get(value as object) ?? value
    for (const [object, snapshot] of state) {
      const target = convert(object) as object
      if (
        target !== object &&
        !new Snapshot(target, snapshot.shape, snapshot.contents.map(convert)).restore()
      ) {
        this.#refuse()
      }
    }
  }

  #refuse(): never {
    return this.#membrane.refuse(
      `made ${describe(this.#twin.inside)} and passed it to a helper. It has state that cannot be ` +
        'compared from run to run, such as private fields. Make it with once(() => …)',
    )
  }
}
