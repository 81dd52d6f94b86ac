import { types } from 'node:util'
import type { Collections } from '../batching/collections.js'
import { Entries, type Entry } from '../batching/entries.js'
import { copyData } from '../data/copy.js'
import { shapeOf } from '../data/shapes.js'
import { hasGetters, isObject, type Class } from '../util/values.js'
import { hasStaticState, isGlobalClass, isUnproxyable } from './inbound/built-ins.js'
import { Calls } from './inbound/calls.js'
import { ClassFields } from '../fields/class-fields.js'
import { Copying } from './records/copying.js'
import { createProxy, handleOf } from './inbound/handle.js'
import type { Journal } from './journal/journal.js'
import { Sections } from './sections/sections.js'
import { Literals } from './outbound/literals.js'
import { Receivers } from './outbound/receivers.js'
import type { Twin } from './outbound/twin.js'
import { Twins } from './outbound/twins.js'
import { dateFor } from './inbound/steady-globals.js'
import { Unproxied } from './inbound/unproxied.js'
import { Marks } from './outbound/marks.js'
import type { Render } from './render.js'
import { Looks } from './inbound/looks.js'
import { Tables } from './inbound/tables.js'
import { templateSideMethods } from './inbound/methods.js'

/**
 * The border between a template and everything else. The template sees outside objects through
 * proxies, whose every use is a step in the journal. Outside code sees only real objects.
 */
export class Membrane {
  readonly journal: Journal
  readonly sections: Sections
  readonly twins: Twins
  readonly unproxied: Unproxied
  readonly copying: Copying
  readonly classFields: ClassFields
  readonly calls: Calls
  readonly literals = new Literals((value) => this.toOutside(value))
  readonly receivers = new Receivers()
  readonly marks: Marks = new Marks(this)
  readonly looks: Looks
  readonly tables: Tables = new Tables(this)
  entries: Entries
  #collections: Collections | undefined

  constructor(
    readonly render: Render,
    collections: Collections,
    entries: Entries,
  ) {
    this.#collections = collections
    this.entries = entries
    this.journal = render.journal
    this.sections = new Sections(this)
    this.twins = new Twins(this, this.sections)
    this.unproxied = new Unproxied(this.journal)
    this.copying = new Copying(this)
    this.classFields = new ClassFields(collections.hidden)
    this.calls = new Calls(this, render.hints)
    this.looks = new Looks(this)
  }

  /** Grows whenever the template hands out something that it made. */
  get shares(): number {
    return this.literals.count + this.twins.uses
  }

  /** Grows whenever outside code may have left a trace on the template's own objects or variables. */
  get effects(): number {
    return this.journal.traces + this.twins.uses
  }

  /** Ends the render's hold on its records. Proxies that were kept pass reads straight through. */
  release(): void {
    this.#collections = undefined
    this.entries = new Entries()
  }

  refuse(problem: string): never {
    return this.render.refuse(problem)
  }

  sourceOf(fn: object): string {
    return this.render.renderer.sourceOf(String(fn))
  }

  twinOf(outside: unknown): Twin | undefined {
    return this.twins.ofOutside(outside)
  }

  linksOf(real: object): unknown {
    return this.copying.linksOf(real)
  }

  /** With `isKnown`, the value holds no records that were not found already. */
  toTemplate(value: unknown, isKnown: boolean = false): unknown {
    if (!isObject(value)) return value
    const entry = this.entries.find(value)
    return entry?.proxy ?? this.#admit(value, entry, isKnown, false)
  }

  /** As `toTemplate`, for what outside code hands over: a result, or a callback's argument. */
  receive(value: unknown, isKnown: boolean = false): unknown {
    if (!isObject(value)) return value
    const entry = this.entries.find(value)
    return entry?.proxy ?? this.#admit(value, entry, isKnown, true)
  }

  /** Whether `toTemplate` gives a proxy for it, in every run. */
  willProxy(value: object): boolean {
    if (this.twinOf(value) || this.literals.isOwn(value) || types.isProxy(value)) return false
    return !isUnproxyable(value)
  }

  toOutside(value: unknown): unknown {
    if (!isObject(value)) return value
    const handle = handleOf(value)
    if (handle) {
      this.#collections?.willShow(handle.real)
      return handle.real
    }
    if (typeof value === 'function' && isGlobalClass(value)) return dateFor('real', value)
    if (this.unproxied.touch(value)) return value
    // Code that runs outside and holds a proxy, as what `once` made may, has objects of its own.
    if (this.journal.outside) return this.twins.ofInside(value)?.outside ?? this.disown(value)
    return this.twins.share(value)
  }

  /** A value that the template made, for the outside to keep as its own: with no proxy in it. */
  disown<T>(value: T): T {
    let hasProxy = false
    const copy = copyData(value, (object) => {
      const real = handleOf(object)?.real
      hasProxy ||= real !== undefined
      return real
    })
    return hasProxy ? copy : value
  }

  #admit(value: object, found: Entry | undefined, isKnown: boolean, isHanded: boolean): unknown {
    // Most are records that a search has found.
    if (found?.home && !this.twinOf(value)) return createProxy(this, found)
    const own = this.receivers.ownerOf(value, this) ?? this.twins.insideOf(value)
    if (own) return own
    if (!found && handleOf(value)?.membrane === this) return value
    if (typeof value === 'function') {
      const type = dateFor('substitute', value)
      const direct = templateSideMethods.get(value) ?? (this.#isShared(type) ? type : undefined)
      if (direct) return direct
    } else if (this.literals.isOwn(value) && shapeOf(value)) {
      if (this.journal.outside) return value
      // One that is merely read where the outside keeps it is better off without a twin, and so is
      // one that the outside has made more than data.
      const isOwn =
        this.twinOf(value) ||
        ((isHanded || this.render.renderer.tellsProxies) && !hasGetters(value))
      if (isOwn && !this.twins.isDisowned(value)) return this.twins.takeBack(value, shapeOf(value)!)
    } else if (isUnproxyable(value)) {
      this.unproxied.hold(value)
      return value
    } else if (!isKnown && !found?.search) {
      this.#collections?.meet(value)
    }
    return createProxy(this, found ?? this.entries.of(value))
  }

  /** A global class is one object on both sides, unless that would repeat what its methods do. */
  #isShared(type: object): boolean {
    if (!isGlobalClass(type)) return false
    return !hasStaticState(type) || this.render.renderer.globals.has((type as Class).name)
  }
}
