import { describe } from '../../diagnostics/errors.js'
import type { TwinSide, Twin } from './twin.js'
import type { Membrane } from '../membrane.js'
import { describeHelper } from '../refusals.js'
import { Tripwires } from './tripwires.js'

/** How many twins are watched for one helper or container, and in all. */
const PER_TAKER = 8
const TOTAL = 32
/** After each hand-over, a twin is compared at every crossing until it has cost this many entries. */
const CREDIT = 20_000
/** A helper that has left this many entries of a large twin unchanged is taken to only read it. */
const TRUST = 2_000_000
const LARGE = 200
/** How many entries may be compared in vain for a helper that takes no argument. */
const SWEEP = 5_000

/** Brings the other side in step. Each is a visit, so that a later run does it at the same point. */
export interface Carriers {
  carryOut(twin: Twin): void
  carryIn(twin: Twin, change: unknown[]): void
}

/** A call of outside code: the twins among its arguments, and how often it has called back. */
export interface Call {
  given: Twin[]
  turns: number
}

const NO_DETAIL: unknown[] = []

function readChange(twin: Twin): unknown[] {
  return twin.contents!.readChange()
}

/**
 * Finds the changes to twins that no mark reports: those of outside code, and those that a template
 * makes through a global or under another renderer. Comparing all twins at each crossing between
 * the two sides would take quadratic time, so only those that were handed over last are compared.
 * Any other change is found at the end of the run, and refused: one side may have seen stale data.
 *
 * Only a live run compares. What it finds is in the journal for later runs.
 */
export class Watch {
  /** Whether any twin has contents. Until then there is nothing to do. */
  isUsed = false
  lastTaker: unknown
  readonly tripwires: Tripwires
  readonly #membrane: Membrane
  readonly #carriers: Carriers
  readonly #recent: Twin[] = []
  /** Those that have left, and whose inside is compared once more. */
  readonly #leaving: Twin[] = []
  /** How often outside code, and the template, has taken over. */
  #outs = 0
  #ins = 0
  #calls = 0
  #call: Call = { given: [], turns: 0 }
  #pass = 0
  /** What sweeps have cost for each helper since it last changed something, and in all. */
  readonly #swept = new Map<unknown, number>()
  #sweptInAll = 0

  constructor(membrane: Membrane, carriers: Carriers) {
    this.#membrane = membrane
    this.#carriers = carriers
    this.tripwires = new Tripwires(membrane)
  }

  /** Both sides are in step now. */
  stamp(twin: Twin): void {
    if (!this.#membrane.journal.isLive) return
    twin.insideSeen = this.#outs
    twin.outsideSeen = this.#ins
  }

  /** Outside code is about to run, and gets these values. Returns the call that it runs within. */
  beginCall(values: readonly unknown[], taker: unknown): Call {
    const outer = this.#call
    this.#calls++
    this.lastTaker = taker
    this.#call = { given: this.twinsAmong(values), turns: 0 }
    for (const twin of this.#call.given) this.add(twin, taker)
    if (values.length === 2 && typeof taker === 'function') {
      this.#call.given = this.#call.given.concat(this.#sweep(taker))
    }
    this.crossOut()
    return outer
  }

  /** A helper that takes no argument works on what it has kept, however long ago that was. */
  #sweep(taker: unknown): Twin[] {
    const { journal, twins } = this.#membrane
    const spent = this.#swept.get(taker) ?? 0
    const budget = SWEEP + twins.count * 4
    if (!journal.isLive || spent > budget || this.#sweptInAll > budget * 20) return []
    const all = twins.unsettled()
    for (const twin of all) this.catchUp(twin, 'outside')
    const cost = all.reduce((sum, twin) => sum + twin.contents!.size, twins.count)
    this.#swept.set(taker, spent + cost)
    this.#sweptInAll += cost
    return all.filter((twin) => !this.isOverdue(twin, 'outside'))
  }

  endCall(outer: Call, result: unknown): void {
    try {
      if (this.#membrane.journal.stop) return
      for (const twin of this.#call.given) this.#renew(twin, 1, false)
      for (const twin of this.twinsAmong([result])) this.add(twin, twin.taker)
      this.crossIn()
    } finally {
      this.#call = outer
    }
  }

  /** A callback has returned. After its turn for the last entry, a helper may well change the list. */
  endTurn(): void {
    const turns = ++this.#call.turns
    for (const twin of this.#call.given) if (twin.contents!.size - 1 === turns) this.#renew(twin, 1)
  }

  twinsAmong(values: readonly unknown[]): Twin[] {
    const twins: Twin[] = []
    if (!this.isUsed) return twins
    for (const value of values) {
      const twin = typeof value === 'object' ? this.#membrane.twinOf(value) : undefined
      if (twin?.contents) twins.push(twin)
    }
    return twins
  }

  remove(twin: Twin): void {
    for (const list of [this.#recent, this.#leaving]) {
      while (list.includes(twin)) list.splice(list.indexOf(twin), 1)
    }
  }

  /** A twin passes from one side to the other. */
  add(twin: Twin, taker: unknown): void {
    if (!twin.contents || !this.#membrane.journal.isLive) return
    if (twin.call !== this.#calls) {
      twin.call = this.#calls
      twin.taker = taker
      // From here on, a change of length counts as the taker's. An earlier one must not.
      if (this.isOverdue(twin, 'outside') && twin.contents.isResized()) {
        this.#lose(twin, 'outside')
      }
      this.#renew(twin, CREDIT)
    }
    const recent = this.#recent
    if (recent.at(-1) === twin) return
    const index = recent.indexOf(twin)
    if (index >= 0) recent.splice(index, 1)
    recent.push(twin)
    let oldest = 0
    let count = 0
    for (let i = recent.length - 1; i >= 0 && count <= PER_TAKER; i--) {
      if (recent[i]!.taker === twin.taker && !recent[i]!.isBusy && ++count > PER_TAKER) oldest = i
    }
    if (count > PER_TAKER || recent.length > TOTAL) this.#leaving.push(recent.splice(oldest, 1)[0]!)
  }

  /** Before outside code runs. With `only`, the template could reach no other twins. */
  crossOut(only?: readonly Twin[]): void {
    const { journal } = this.#membrane
    if (!this.isUsed) return
    journal.revisit(this.#carriers.carryOut)
    if (!journal.isLive) return
    const pass = ++this.#pass
    if (only) return only.forEach((twin) => this.#compare(twin, 'inside', this.#outs, pass))
    const next = this.#outs + 1
    while (this.#leaving.length > 0) {
      const twin = this.#leaving.pop()!
      if (twin.insideSeen === this.#outs) this.#compare(twin, 'inside', next, pass)
      this.#wire(twin, twin.children.length > 0)
    }
    for (const twin of this.#recent.slice()) {
      // One whose credit has just run out is compared a last time.
      if (twin.credit <= 0 && twin.credit-- < 0) continue
      this.#compare(twin, 'inside', next, pass)
      if (twin.credit < 0) this.#wire(twin, true)
    }
    this.tripwires.forEachTouched((twin) => {
      if (this.isPending(twin, 'inside')) {
        this.#carry(twin, 'inside')
        this.tripwires.lay(twin, true)
      }
      twin.insideSeen = next
    })
    this.#outs = next
  }

  #wire(twin: Twin, isInUse: boolean): void {
    const { twins, render } = this.#membrane
    if (render.renderer.marksWrites || twin.wired === twin.inside) return
    if (twins.isCurrent(twin)) this.tripwires.lay(twin, isInUse)
  }

  /** After outside code ran. With `only`, the template can reach no other twins. */
  crossIn(only?: readonly Twin[]): void {
    const { journal } = this.#membrane
    if (!this.isUsed) return
    journal.revisit(this.#carriers.carryIn, readChange)
    if (!journal.isLive) return
    const pass = ++this.#pass
    const next = only ? this.#ins : this.#ins + 1
    // The latest first: a change to one row then need not keep its whole list in the watch.
    for (const twin of only ?? this.#recent.toReversed()) this.#lookOutside(twin, next, pass)
    if (!only) for (const twin of this.#call.given) this.#lookOutside(twin, next, pass)
    this.#ins = next
  }

  /** The template is about to see a twin that the last crossing passed over. */
  missCrossing(): void {
    this.#ins++
  }

  /** Whether a side has a change that is not carried over yet. One that comes too late is refused. */
  isPending(twin: Twin, side: TwinSide): boolean {
    if (twin.isMoving || !twin.contents!.isChanged(side)) return false
    if (!this.isOverdue(twin, side)) return true
    this.#lose(twin, side)
    return false
  }

  /** Has a twin compared at the next crossing. */
  #renew(twin: Twin, credit: number, confirms: boolean = true): void {
    if (!this.#membrane.journal.isLive) return
    if ((twin.spent?.get(twin.taker) ?? 0) > TRUST) return
    if (confirms) this.#confirm(twin, ++this.#pass)
    twin.credit = Math.max(twin.credit, credit)
  }

  #lookOutside(twin: Twin, next: number, pass: number): void {
    if (twin.pass === pass) return
    if (twin.credit <= 0) {
      if (!twin.contents!.isResized()) return
      twin.outsideSeen = this.#ins
    }
    const { position } = this.#membrane.journal
    const cost = this.#compare(twin, 'outside', next, pass)
    if (this.#membrane.journal.position > position) {
      twin.credit = CREDIT
      this.#swept.delete(this.lastTaker)
      twin.isBusy ||= twin.call !== this.#calls
      twin.spent?.delete(twin.taker)
      return
    }
    twin.credit = Math.max(0, twin.credit - cost)
    if (cost < LARGE) return
    twin.spent ??= new Map()
    twin.spent.set(twin.taker, (twin.spent.get(twin.taker) ?? 0) + cost)
  }

  /** Carries over what has changed on one side, in a twin and below it. Returns the cost. */
  #compare(twin: Twin, side: TwinSide, next: number, pass: number): number {
    if (twin.pass === pass || twin.isMoving) return 0
    twin.pass = pass
    const contents = twin.contents!
    const { children } = twin
    if (this.isPending(twin, side)) this.#carry(twin, side)
    if (side === 'inside') twin.insideSeen = next
    else twin.outsideSeen = next
    this.catchUp(twin, side === 'inside' ? 'outside' : 'inside')
    let cost = contents.size
    for (const child of children) cost += this.#compare(child, side, next, pass)
    if (children !== twin.children) {
      for (const child of twin.children) cost += this.#compare(child, side, next, pass)
    }
    return cost
  }

  #carry(twin: Twin, side: TwinSide): void {
    const { journal } = this.#membrane
    const contents = twin.contents!
    // Carrying writes over the other side, and with it over any change that was missed there.
    const other = side === 'inside' ? 'outside' : 'inside'
    if (twin.inside !== twin.outside && this.isOverdue(twin, other)) this.isPending(twin, other)
    if (side === 'inside') journal.visit(this.#carriers.carryOut, twin, NO_DETAIL)
    else journal.visit(this.#carriers.carryIn, twin, contents.readChange())
  }

  #confirm(twin: Twin, pass: number): void {
    if (twin.pass === pass || twin.isMoving) return
    twin.pass = pass
    this.catchUp(twin, 'inside')
    this.catchUp(twin, 'outside')
    for (const child of twin.children) this.#confirm(child, pass)
  }

  /** If a side is unchanged now, nothing was missed while it was not watched. */
  catchUp(twin: Twin, side: TwinSide): void {
    if (!this.isOverdue(twin, side) || twin.contents!.isChanged(side)) return
    if (side === 'inside') twin.insideSeen = this.#outs
    else twin.outsideSeen = this.#ins
  }

  isOverdue(twin: Twin, side: TwinSide): boolean {
    return side === 'inside' ? twin.insideSeen < this.#outs : twin.outsideSeen < this.#ins
  }

  #lose(twin: Twin, side: TwinSide): void {
    if (!twin.contents!.loseTrack(side)) return
    const name = describeHelper(twin.taker)
    const who = side === 'inside' ? 'by code that the library cannot follow' : 'by outside code'
    const fix =
      side === 'inside' ? 'Pass a copy' : 'Write the object out in the call, without a spread'
    this.#membrane.refuse(
      `passed ${describe(twin.inside)} to ${name}, and it was changed much later, ${who}. ` +
        `${fix}, or make it with once(() => …)`,
    )
  }
}
