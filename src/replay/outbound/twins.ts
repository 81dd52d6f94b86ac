import { properties, shapeOf, type Shape } from '../../data/shapes.js'
import { getterOf, isObject, ownValue } from '../../util/values.js'
import type { Sections } from '../sections/sections.js'
import { Callbacks } from './callbacks.js'
import { assign, PlainData, methodEdits, remove } from './plain-data.js'
import type { Edit } from '../../data/snapshot.js'
import { OwnClasses } from './own-classes.js'
import { Counterparts, Instance } from './instances.js'
import { Twin } from './twin.js'
import { Watch } from './watch.js'
import type { Membrane } from '../membrane.js'

type Kind = Shape | 'function' | 'instance' | 'own instance'

/** The step's subject is the kind, so that a run that makes another departs from the journal. */
function createTwin(): Twin {
  return new Twin()
}

/**
 * What a template makes dies with its run, yet the outside may keep it. So the outside gets a twin
 * that lasts, and each run binds its own object to that. The template's writes are marked, and are
 * repeated on the outside at once. All other changes are for the watch to find.
 */
export class Twins {
  /** Grows whenever the template uses a twin, but for calling one that is a function. */
  uses = 0
  readonly watch: Watch
  readonly callbacks: Callbacks
  readonly ownClasses: OwnClasses
  readonly #membrane: Membrane
  readonly #sections: Sections
  readonly #byOutside = new Map<unknown, Twin>()
  readonly #byInside = new Map<unknown, Twin>()
  readonly #bound: Twin[] = []
  readonly #disowned = new Set<object>()
  readonly #counterparts = new Counterparts()
  /** For each literal that came back: what it held then. */
  readonly #returned = new Map<Twin, unknown[]>()

  constructor(membrane: Membrane, sections: Sections) {
    this.#membrane = membrane
    this.#sections = sections
    this.watch = new Watch(membrane, {
      carryOut: (twin) => this.#move(this.use(twin)),
      carryIn: (twin, change) => this.use(twin).contents!.carryIn(change),
    })
    this.callbacks = new Callbacks(membrane, this)
    this.ownClasses = new OwnClasses(membrane, this.callbacks)
  }

  /** How many with contents have been bound, in all runs. */
  get bound(): number {
    return this.#bound.length
  }

  get count(): number {
    return this.#byOutside.size
  }

  ofOutside(value: unknown): Twin | undefined {
    return this.#byOutside.size > 0 ? this.#byOutside.get(value) : undefined
  }

  /** The twin of an object that the template has shared. */
  ofInside(value: unknown): Twin | undefined {
    const twin = this.#byInside.size > 0 ? this.#byInside.get(value) : undefined
    return twin && this.isCurrent(twin) ? twin : undefined
  }

  isCurrent(twin: Twin): boolean {
    return twin.run === this.#sections.run || this.#sections.isSkipped(twin.section)
  }

  use(twin: Twin, isCall: boolean = false): Twin {
    if (!isCall) this.uses++
    this.#sections.noteUse(twin.section)
    return twin
  }

  /** The outside's version of something that the template made. */
  share(value: object): object {
    const known = this.ofInside(value)
    if (known) return this.use(known).outside
    this.watch.tripwires.liftFrom(value)
    const kind = this.#kindOf(value)
    const twin = this.#membrane.journal.step(createTwin, kind, undefined)
    if (twin.run < 0) this.#create(twin, kind, value)
    this.#bind(twin, value)
    this.#move(twin)
    if (twin.wired) this.watch.tripwires.lay(twin, false)
    return twin.outside
  }

  /** The template's own object, if the outside hands back its twin. */
  insideOf(value: object): object | undefined {
    const twin = this.ofOutside(value)
    if (!twin || !this.isCurrent(twin)) return undefined
    if (!this.#membrane.journal.outside) {
      if (this.callbacks.passesOver(twin)) this.watch.missCrossing()
      this.watch.add(twin, twin.taker)
    }
    return this.use(twin).inside
  }

  isDisowned(literal: object): boolean {
    return this.#disowned.has(literal)
  }

  /** The template's own version of a literal that it handed over, and that has come back. */
  takeBack(literal: object, shape: Shape): object {
    const twin = this.#membrane.journal.step(createTwin, shape, undefined)
    // A call that a miss interrupted has had a fresh literal.
    if (twin.outside !== literal) {
      this.#register(twin, literal)
      this.#returned.set(twin, shape.read(literal))
    }
    const data = new PlainData(this.#membrane, twin, shape)
    twin.contents = data
    this.#bind(twin, shape.create(literal))
    data.takeIn(this.#returned.get(twin)!)
    this.watch.add(twin, this.watch.lastTaker)
    return twin.inside
  }

  /** The template is about to run code that may change the object. That must not hide an older change. */
  willChange(twin: Twin, method: unknown): void {
    const { journal } = this.#membrane
    if (methodEdits.has(method)) return
    if (!(twin.contents instanceof PlainData) || !journal.isRunning || !journal.isLive) return
    if (this.watch.isOverdue(twin, 'inside')) this.watch.isPending(twin, 'inside')
  }

  /** A global gets these values, and no mark will report what it does to them. */
  lend(values: readonly unknown[], taker: unknown): void {
    for (const value of values) {
      const twin = this.ofInside(value)
      if (twin && !this.#membrane.journal.outside) this.watch.add(twin, taker)
    }
  }

  /** The template has assigned or deleted a property. Without a key, it may have changed anything. */
  wrote(twin: Twin, key?: unknown): void {
    const { inside } = twin
    const hasKeys = Array.isArray(inside) || shapeOf(inside) === properties
    const name = key as PropertyKey
    if (!hasKeys || key === undefined || isObject(key) || getterOf(inside, name)) this.#carry(twin)
    else if (Object.hasOwn(inside, name)) this.#carry(twin, assign, [key, ownValue(inside, name)])
    else this.#carry(twin, remove, [key])
  }

  /** The template has called a method that may have changed its receiver. */
  called(twin: Twin, method: unknown, args: unknown[]): void {
    this.#carry(twin, methodEdits.get(method), args)
  }

  /** Makes the twins since `count` outside objects, since no later run will bind them. */
  disownSince(count: number): void {
    if (this.count === count) return
    for (const twin of [...this.#byOutside.values()].slice(count)) {
      if (!twin.contents) continue
      this.#disowned.add(twin.outside)
      this.#byOutside.delete(twin.outside)
      this.#byInside.delete(twin.inside)
      this.watch.remove(twin)
    }
  }

  /** The final check of the template's side. After the last run, the outside gets what is new. */
  verifyInsides(isLast: boolean): void {
    this.watch.tripwires.lift()
    for (const twin of isLast ? this.#current() : this.unsettled()) {
      if (!this.watch.isPending(twin, 'inside') || !isLast) continue
      // The move would wipe out a change that the template has not seen.
      if (twin.inside !== twin.outside) this.watch.isPending(twin, 'outside')
      this.#move(this.use(twin))
    }
  }

  /** The final check of the outside. It also takes back what a call did that a miss interrupted. */
  verifyOutsides(): void {
    for (const twin of this.#current()) {
      // Nothing reads what a settled section made.
      if (this.watch.isOverdue(twin, 'outside') && this.#sections.isSettled(twin.section)) continue
      if (twin.inside === twin.outside && !this.watch.isOverdue(twin, 'outside')) continue
      if (twin.contents instanceof PlainData && twin.contents.settleGetters()) continue
      if (this.watch.isPending(twin, 'outside')) twin.contents!.undo()
    }
  }

  /** A section is about to be settled. It must not have gone by a twin that the outside had changed. */
  verifySince(count: number): void {
    for (let i = count; i < this.#bound.length; i++) {
      const twin = this.#bound[i]!
      const isStale = twin.inside !== twin.outside && this.watch.isOverdue(twin, 'outside')
      if (isStale && this.ofOutside(twin.outside) && !this.#sections.isSettled(twin.section)) {
        this.watch.isPending(twin, 'outside')
      }
    }
  }

  /** Those that some template may still read. */
  unsettled(): Twin[] {
    return this.#current().filter((twin) => !this.#sections.isSettled(twin.section))
  }

  #current(): Twin[] {
    return [...this.#byOutside.values()].filter((twin) => twin.contents && this.isCurrent(twin))
  }

  #carry(twin: Twin, edit?: Edit, values: unknown[] = []): void {
    const { contents } = this.use(twin)
    const { journal } = this.#membrane
    // What a stopped run still does, as in a `finally`, must not get out.
    if (journal.stop && journal.isRunning) throw journal.stop
    if (!contents || journal.stop) return
    if (edit && contents instanceof PlainData && Object.isExtensible(twin.outside)) {
      // The edit would wipe out the only sign of a change that the template has not seen.
      const isUnwatched =
        journal.isRunning && journal.isLive && this.watch.isOverdue(twin, 'outside')
      if (isUnwatched && contents.isChangedAt(values[0])) this.watch.isPending(twin, 'outside')
      return this.#move(twin, edit, values)
    }
    if (twin.inside !== twin.outside && journal.isRunning) this.watch.isPending(twin, 'outside')
    this.#move(twin)
    this.watch.stamp(twin)
  }

  #move(twin: Twin, edit?: Edit, values: unknown[] = []): void {
    twin.isMoving = true
    if (edit) (twin.contents as PlainData).edit(edit, values)
    else twin.contents?.carryOut()
    twin.isMoving = false
  }

  #kindOf(value: object): Kind {
    if (typeof value === 'function') return 'function'
    return shapeOf(value) ?? (this.ownClasses.isOwn(value) ? 'own instance' : 'instance')
  }

  #create(twin: Twin, kind: Kind, value: object): void {
    if (kind === 'function') return this.#register(twin, this.callbacks.wrap(twin, value))
    if (kind === 'instance') {
      twin.contents = new Instance(this.#membrane, twin, this.#counterparts)
      return this.#register(twin, value)
    }
    const isOwn = kind === 'own instance'
    twin.contents = new PlainData(this.#membrane, twin, isOwn ? properties : kind)
    this.#register(twin, isOwn ? this.ownClasses.create(value) : kind.create(value))
  }

  #register(twin: Twin, outside: object): void {
    if (twin.run < 0) this.#sections.noteTwin()
    this.#byOutside.delete(twin.outside)
    this.#byOutside.set((twin.outside = outside), twin)
    this.watch.stamp(twin)
  }

  #bind(twin: Twin, value: object): void {
    this.uses++
    this.watch.isUsed ||= twin.contents !== undefined
    if (twin.contents) this.#bound.push(twin)
    this.#byInside.delete(twin.inside)
    this.#byInside.set((twin.inside = value), twin)
    twin.run = this.#sections.run
    twin.section = this.#sections.current
  }
}
