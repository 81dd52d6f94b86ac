import { describe } from '../core/errors.js'
import { shapeOf, type Shape } from '../core/shapes.js'
import type { AnyFunction } from '../core/values.js'
import { standIn } from './callbacks.js'
import { Checkpoint } from './checkpoint.js'
import { fingerprintOf } from './foreign.js'
import { isSame, Twin, type TwinHost } from './twin.js'
import { Watch } from './watch.js'

/** A large twin leaves the watch once this many of its entries have been compared. */
const CREDIT = 20_000

function createTwin(shape: Shape | undefined): Twin {
  return new Twin(shape)
}

/** A step that does nothing, recorded so that a run with other contents departs from the journal. */
function fill(): void {}

/**
 * What a template makes dies with its run, yet the outside may keep it. So the outside gets a twin
 * that lasts: a copy of plain data, a stand-in for a function. At each crossing between the two
 * sides, changes are carried over for the twins used last: for all of them, a page would take
 * quadratic time. A change to any other twin is found later, and is an error, since outside code
 * may have seen stale contents meanwhile.
 */
export class Twins {
  /** Grows whenever a twin is involved. A section of a run in which it did not can be skipped. */
  uses = 0
  readonly #host: TwinHost
  readonly #byOutside = new Map<unknown, Twin>()
  #byInside = new Map<unknown, Twin>()
  #watched = new Watch<Twin>()
  #run = 0
  #crossings = 0
  #pass = 0
  /** Collects the twins of the entries while `#push` converts them. */
  #found: Twin[] | undefined

  constructor(host: TwinHost) {
    this.#host = host
  }

  /** Whether this run has shared anything so far. */
  get isUsed(): boolean {
    return this.#byInside.size > 0
  }

  /** A run that begins at a checkpoint takes over its twins, with the template's objects. */
  beginRun(from?: Checkpoint): void {
    this.#run++
    if (!this.isUsed) return
    this.#byInside = new Map()
    this.#watched = from?.restoreWatch() ?? new Watch()
    for (const twin of from?.twins ?? []) {
      twin.run = this.#run
      this.#byInside.set(twin.inside, twin)
    }
  }

  checkpoint(): Checkpoint {
    return new Checkpoint([...this.#byInside.values()], this.#watched, this.uses)
  }

  use(twin: Twin): void {
    twin.lastUse = ++this.uses
  }

  /** The outside's version of something that the template made. It is filled at the crossing. */
  share(value: object, taker: unknown): object {
    const twin = this.#byInside.get(value) ?? this.#bind(value)
    twin.taker = taker
    if (this.#found) this.#found.push(twin)
    else this.#watch(twin)
    return twin.outside
  }

  /** The template's own object, if the outside hands back its twin. */
  insideOf(value: object): object | undefined {
    const twin = this.#byOutside.size > 0 ? this.#byOutside.get(value) : undefined
    if (twin?.run !== this.#run) return undefined
    if (twin.current < this.#crossings) this.#push(twin, ++this.#pass)
    this.#watch(twin)
    return twin.inside
  }

  isCurrent(twin: Twin): boolean {
    return twin.run === this.#run
  }

  isCallback(value: unknown): boolean {
    return typeof value === 'function' && this.#byOutside.has(value)
  }

  /** Before outside code runs: carries the template's changes out. */
  crossOut(): void {
    if (this.#watched.items.length > 0) {
      for (const twin of this.#watched.items.filter(({ credit }) => credit < 0)) this.#unwatch(twin)
      const pass = ++this.#pass
      for (const twin of this.#watched.items) twin.credit -= this.#push(twin, pass, 1)
    }
    this.#crossings++
  }

  /** After outside code ran: carries its changes in. */
  crossIn(): void {
    const pass = ++this.#pass
    for (const twin of this.#watched.items) this.#pull(twin, pass)
  }

  /** At the end of a finished run, the outside gets the last changes. */
  finishRun(): void {
    const pass = ++this.#pass
    for (const twin of this.#byInside.values()) this.#push(twin, pass)
  }

  /** At the end of a stopped run, only changes that came too late matter. */
  verifyRun(): void {
    for (const twin of this.#byInside.values()) this.#verify(twin)
  }

  /** A part that has finished will make its own objects anew, and so undo the outside's changes. */
  verifyPart(): void {
    for (const twin of this.#byInside.values()) if (!twin.isOutsideUnchanged()) this.#verify(twin)
  }

  #bind(value: object): Twin {
    const shape = typeof value === 'function' ? undefined : (shapeOf(value) ?? this.#opaque)
    const twin = this.#host.journal.step(createTwin, shape, undefined)
    if (twin.run < 0) {
      twin.outside = shape
        ? shape.create(value)
        : standIn(this.#host, this, twin, value as AnyFunction)
      this.#byOutside.set(twin.outside, twin)
    } else if (shape === this.#opaque && value !== twin.outside && !fingerprintOf(value)) {
      this.#host.refuse(
        `made ${describe(value)} and handed it to outside code. Make it with once(() => …)`,
      )
    }
    twin.inside = value
    twin.insideContents = undefined
    twin.run = this.#run
    twin.current = this.#crossings
    this.#byInside.set(value, twin)
    return twin
  }

  /** What cannot be copied is its own twin. A later run's instance has to be just like it. */
  readonly #opaque: Shape = {
    create: (value) => value,
    read: (value) => [fingerprintOf(value)],
    write: (value, [fingerprint]) => {
      if (fingerprintOf(value) === fingerprint) return
      this.#host.refuse(
        `shares ${describe(value)} with outside code, and it changed. Make it with once(() => …)`,
      )
    },
  }

  #watch(twin: Twin): void {
    this.use(twin)
    if (!twin.shape) return
    twin.credit = CREDIT
    const oldest = this.#watched.add(twin, twin.taker)
    if (oldest) this.#unwatch(oldest)
  }

  #unwatch(twin: Twin): void {
    this.#watched.remove(twin)
    this.#push(twin, ++this.#pass)
  }

  /** Brings the outside in step, for `ahead` more crossings. Returns how much it compared. */
  #push(twin: Twin, pass: number, ahead: number = 0): number {
    const { shape } = twin
    if (!shape || twin.pass === pass) return 0
    twin.pass = pass
    this.#verify(twin)
    twin.current = Math.max(twin.current, this.#crossings + ahead)

    const contents = shape.read(twin.inside)
    if (!twin.insideContents || !isSame(contents, twin.insideContents)) {
      const converted = this.#adopt(twin, contents)
      this.#host.journal.step(fill, twin, converted)
      this.#write(shape, twin.outside, (twin.outsideContents = converted))
    }
    let cost = contents.length + 1
    for (const child of twin.children) cost += this.#push(child, pass, ahead)
    return cost
  }

  #pull(twin: Twin, pass: number): void {
    const { shape } = twin
    if (!shape || twin.pass === pass) return
    twin.pass = pass
    const { children } = twin
    const contents = shape.read(twin.outside)
    if (!isSame(contents, twin.outsideContents)) {
      const { journal } = this.#host
      if (journal.isRunning) journal.visit(this.#takeChange, twin, contents)
      else this.#takeChange(twin, contents)
    }
    for (const child of children) this.#pull(child, pass)
  }

  readonly #takeChange = (twin: Twin, contents: unknown[]): void => {
    const shape = twin.shape!
    this.#write(shape, twin.outside, (twin.outsideContents = contents))
    const converted = contents.map((value) => {
      const own = this.#byOutside.get(value)
      return own?.run === this.#run ? own.inside : this.#host.toTemplate(value)
    })
    shape.write(twin.inside, converted)
    this.#adopt(twin, shape.read(twin.inside))
  }

  /** Records the inside's contents as current, and returns them as the outside needs them. */
  #adopt(twin: Twin, contents: unknown[]): unknown[] {
    this.use(twin)
    twin.insideContents = contents
    this.#found = twin.children = []
    try {
      return contents.map((value) => this.#host.toOutside(value, twin.taker))
    } finally {
      this.#found = undefined
    }
  }

  #write(shape: Shape, target: object, contents: unknown[]): void {
    if (!isSame(shape.read(target), contents)) shape.write(target, contents)
  }

  #verify(twin: Twin): void {
    if (!twin.insideContents || twin.current >= this.#crossings || twin.isUnchanged()) return
    const taker =
      typeof twin.taker === 'function' && twin.taker.name ? `${twin.taker.name}()` : 'outside code'
    this.#host.refuse(
      `handed ${describe(twin.inside)} to ${taker}, and it was changed much later. ` +
        'Hand over a copy, or make it with once(() => …)',
    )
  }
}
