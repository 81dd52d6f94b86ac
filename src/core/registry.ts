import { Batch, type BatchHost, type BatchRequest } from './batch.js'
import { Collections } from './collections.js'
import { Entries, MISSING, type Entry } from './entries.js'
import { PreludeError } from './errors.js'
import { fieldsOf, labelOf, orm, requireField, type Access, type Field } from './fields.js'
import { argsKey, valueKey } from './keys.js'
import { Limits } from './limits.js'
import { NPlusOneWatch, type Miss } from './n-plus-one.js'
import type { Settings } from './options.js'
import { findPreloaded } from './preloaded.js'
import { Failure } from './results.js'
import { Slot } from './slot.js'
import { getterOf, ownValue, type Class } from './values.js'

/** Holds all that one render, request or job has loaded, and starts batches for the rest. */
export class Registry implements BatchHost {
  readonly access: Access
  readonly entries = new Entries()
  readonly collections = new Collections(this.entries)
  /** `clear` replaces these two, so they must not be kept across an `await`. */
  limits: Limits
  nPlusOne: NPlusOneWatch
  readonly #slots = new Map<Field, Map<string, Slot>>()
  /** The latest batch of each slot and origin, which loads of the same tick may join. */
  readonly #latest = new Map<Slot, Map<string, Batch>>()
  /** Values from `prime`. Those of one name become a collection at the next miss. */
  readonly #primed = new Map<Field, unknown[]>()
  #batchCount = 0
  #stamp: string | undefined

  /** With `reload`, values that the records hold already do not count. */
  constructor(
    readonly settings: Settings,
    readonly reload: boolean = false,
  ) {
    this.access = { db: settings.db, context: settings.context ?? {}, scopes: settings.scopes }
    this.limits = new Limits(settings)
    this.nPlusOne = new NPlusOneWatch(settings)
  }

  get stamp(): string {
    return (this.#stamp ??= valueKey(this.access))
  }

  /** Makes the records under each local a collection. */
  addLocals(locals: object): void {
    for (const key of Object.keys(locals)) {
      const value: unknown = getterOf(locals, key) ? undefined : Reflect.get(locals, key)
      if (typeof value === 'object' && value !== null) this.collections.add([value], 'given')
    }
  }

  slot(field: Field, args: readonly unknown[]): Slot {
    if (args.length > 0 && field.type !== 'method') {
      throw new PreludeError(
        `${labelOf(field)} takes no arguments. Define it with definePreludeMethod() to give it some.`,
      )
    }
    const key = argsKey(args)
    let slots = this.#slots.get(field)
    if (!slots) this.#slots.set(field, (slots = new Map()))
    let slot = slots.get(key)
    if (!slot) slots.set(key, (slot = new Slot(field, key)))
    return slot
  }

  /** The record's value, a Failure, or MISSING. */
  peek(record: object, slot: Slot): unknown {
    slot.noteRead(record)
    const entry = this.entries.of(record)
    const value = entry.get(slot)
    if (value !== MISSING) return value instanceof Batch ? MISSING : value
    const own = this.#own(record, slot)
    if (own !== undefined) return own
    if (this.#preloaded(record, slot)) this.#adoptPreloaded(entry, slot)
    return entry.get(slot)
  }

  /** Starts what it takes to load a MISSING value, and returns the batches to wait for. */
  request(record: object, slot: Slot, args: readonly unknown[], request: BatchRequest): Batch[] {
    const entry = this.entries.of(record)
    const loading = entry.get(slot)
    const batches = loading instanceof Batch ? [loading] : this.#start(entry, slot, args, request)
    request.from?.waitFor(entry.get(slot) as Batch)
    return batches
  }

  /** Loads one record's value or Failure, for a caller that can await it. */
  async load(record: object, field: Field, args: readonly unknown[]): Promise<unknown> {
    const request = { template: undefined, deadline: this.limits.deadline() }
    for (;;) {
      this.limits.check()
      const slot = this.slot(field, args)
      const value = this.peek(record, slot)
      if (value !== MISSING) return value
      const isNew = this.entries.of(record).get(slot) === MISSING
      await settled(this.request(record, slot, args, request))
      this.limits.check()
      if (isNew) this.nPlusOne.report()
      // Read from this slot: the caller may have changed its arguments since.
      const loaded = this.peek(record, slot)
      if (loaded !== MISSING) return loaded
    }
  }

  prime(record: object, field: Field, value: unknown): void {
    this.entries.of(record).set(this.slot(field, []), value)
    const primed = this.#primed.get(field) ?? []
    this.#primed.set(field, primed)
    primed.push(value)
  }

  /** Loads a value for each record. A failure is thrown as the batch function threw it. */
  async loadAll(
    records: object[],
    name: string,
    args: unknown[],
    request: BatchRequest,
  ): Promise<unknown[]> {
    for (;;) {
      this.limits.check()
      const batches = new Set<Batch>()
      const values = records.map((record) => {
        const slot = this.slot(requireField(record, name), args)
        const value = this.peek(record, slot)
        if (value === MISSING) {
          this.request(record, slot, args, request).forEach(batches.add, batches)
        }
        return value
      })
      if (batches.size === 0) {
        for (const value of values) if (value instanceof Failure) throw value.error
        return values
      }
      await settled(batches)
    }
  }

  /** Forgets loaded values. Forgetting all of them also starts the limits anew. */
  clear(record?: object, name?: string): void {
    for (const entry of record ? [this.entries.of(record)] : this.entries.all()) entry.clear(name)
    if (record || name !== undefined) return
    this.#slots.clear()
    this.#latest.clear()
    this.limits = new Limits(this.settings)
    this.nPlusOne = new NPlusOneWatch(this.settings)
  }

  #start(entry: Entry, slot: Slot, args: readonly unknown[], request: BatchRequest): Batch[] {
    for (const primed of this.#primed.values()) this.collections.add(primed, 'loaded')
    this.#primed.clear()
    const { field } = slot
    const record = entry.object
    const home = this.collections.homeOf(entry)
    const miss: Miss = { slot, record, home, template: request.template }
    const isAlone = this.nPlusOne.note(miss)

    const ownType = record.constructor
    const byClass = new Map<unknown, Batch>()
    const held: unknown[] = []
    const lists = isAlone ? [] : this.collections.peersOf(entry, slot.sliced)
    for (const peers of [...lists, [entry]]) {
      for (const peer of peers) {
        const { object } = peer
        const type = object.constructor as Class
        if (peer.get(slot) !== MISSING) continue
        if (type !== ownType && fieldsOf(object)?.get(field.name) !== field) continue
        const own = this.#own(object, slot)
        const kept = this.#preloaded(object, slot)
        if (own !== undefined || kept) {
          held.push(own ?? kept?.value)
          continue
        }
        let batch = byClass.get(type)
        if (!batch) {
          batch = this.#openBatch(slot, orm.originOf(type, this.access), args, request, home.batch)
          byClass.set(type, batch)
        }
        batch.members.push(peer)
        peer.set(slot, batch)
      }
    }
    const batch = (miss.batch = byClass.get(ownType)!)
    for (const value of held) batch.held.push(value)
    return [...new Set(byClass.values())]
  }

  #openBatch(
    slot: Slot,
    origin: string,
    args: readonly unknown[],
    request: BatchRequest,
    parent: number | undefined,
  ): Batch {
    const latest = this.#latest.get(slot) ?? new Map<string, Batch>()
    let batch = latest.get(origin)
    if (!batch || batch.started) {
      batch = new Batch(this, slot, args, request, { id: ++this.#batchCount, parent })
      this.#latest.set(slot, latest.set(origin, batch))
    }
    return batch
  }

  #own(record: object, { field }: Slot): unknown {
    return this.reload || field.type === 'method' ? undefined : ownValue(record, field.name)
  }

  #preloaded(record: object, slot: Slot): { value: unknown } | undefined {
    const kept = this.reload ? undefined : findPreloaded(record, slot.field.name, slot.argsKey)
    return kept && kept.stamp === this.stamp ? kept : undefined
  }

  /** Takes over the preloaded values of a whole collection, so that what is under them batches. */
  #adoptPreloaded(entry: Entry, slot: Slot): void {
    const adopted: unknown[] = []
    for (const peer of [entry, ...this.collections.homeOf(entry).members]) {
      const kept = peer.get(slot) === MISSING && this.#preloaded(peer.object, slot)
      if (!kept) continue
      peer.set(slot, kept.value)
      adopted.push(kept.value)
    }
    this.collections.add(adopted, 'loaded')
  }
}

export async function settled(batches: Iterable<Batch>): Promise<void> {
  for (const batch of batches) await batch.done
}
