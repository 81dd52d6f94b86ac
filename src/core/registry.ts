import { Batch, type BatchHost, type BatchRequest } from './batch.js'
import { Collections } from './collections.js'
import { PreludeError } from './errors.js'
import { fieldsOf, labelOf, orm, requireField, type Access, type Field } from './fields.js'
import { argsKey, valueKey } from './keys.js'
import { Limits } from './limits.js'
import { NPlusOneWatch, type Miss } from './n-plus-one.js'
import type { Settings } from './options.js'
import { findPreloaded } from './preloaded.js'
import { Failure } from './results.js'
import { Slot } from './slot.js'
import { ownValue, type Class } from './values.js'

/** What `peek` gives for a value that is not there yet. */
export const MISSING: unique symbol = Symbol('missing')

/** Holds all that one render, request or job has loaded, and starts batches for the rest. */
export class Registry implements BatchHost {
  readonly access: Access
  readonly collections = new Collections()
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
    const value = slot.values.get(record)
    if (value !== undefined) return value instanceof Batch ? MISSING : value
    if (slot.values.has(record)) return undefined
    const own = this.#own(record, slot)
    if (own !== undefined) return own
    return this.#adoptPreloaded(record, slot) ? slot.values.get(record) : MISSING
  }

  /** Starts what it takes to load a MISSING value, and returns the batches to wait for. */
  request(record: object, slot: Slot, args: readonly unknown[], request: BatchRequest): Batch[] {
    const loading = slot.values.get(record)
    const batches = loading instanceof Batch ? [loading] : this.#start(record, slot, args, request)
    request.from?.waitFor(slot.values.get(record) as Batch)
    return batches
  }

  /** Loads one record's value or Failure, for a caller that can await it. */
  async load(record: object, field: Field, args: readonly unknown[]): Promise<unknown> {
    for (;;) {
      const { limits } = this
      limits.check()
      const slot = this.slot(field, args)
      const value = this.peek(record, slot)
      if (value !== MISSING) return value
      const request = { template: undefined, deadline: limits.deadline() }
      const isNew = !slot.values.has(record)
      await settled(this.request(record, slot, args, request))
      limits.check()
      if (isNew) this.nPlusOne.report()
      // Read from this slot: the caller may have changed its arguments since.
      const loaded = this.peek(record, slot)
      if (loaded !== MISSING) return loaded
    }
  }

  prime(record: object, field: Field, value: unknown): void {
    this.slot(field, []).values.set(record, value)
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
    const { limits } = this
    for (;;) {
      limits.check()
      const batches = new Set<Batch>()
      const values = records.map((record) => {
        const slot = this.slot(requireField(record, name), args)
        const value = this.peek(record, slot)
        if (value === MISSING)
          this.request(record, slot, args, request).forEach(batches.add, batches)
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
    for (const [field, slots] of this.#slots) {
      if (name !== undefined && field.name !== name) continue
      for (const { values } of slots.values()) {
        if (record) values.delete(record)
        else values.clear()
      }
    }
    if (record || name !== undefined) return
    this.#slots.clear()
    this.#latest.clear()
    this.limits = new Limits(this.settings)
    this.nPlusOne = new NPlusOneWatch(this.settings)
  }

  #start(record: object, slot: Slot, args: readonly unknown[], request: BatchRequest): Batch[] {
    const { field, values } = slot
    for (const primed of this.#primed.values()) this.collections.add(primed, 'loaded')
    this.#primed.clear()
    const home = this.collections.homeOf(record)
    const miss: Miss = { slot, record, home, template: request.template }
    const alone = this.nPlusOne.note(miss)
    const byClass = new Map<unknown, Batch>()
    const held: unknown[] = []

    const lists = alone ? [] : this.collections.peersOf(record, slot.sliced)
    for (const peers of [...lists, [record]]) {
      for (const peer of peers) {
        if (values.has(peer)) continue
        const isAlike = peer.constructor === record.constructor
        if (!isAlike && fieldsOf(peer)?.get(field.name) !== field) continue
        const own = this.#own(peer, slot)
        const kept = this.#preloaded(peer, slot)
        if (own !== undefined || kept) {
          held.push(own ?? kept?.value)
          continue
        }
        let batch = byClass.get(peer.constructor)
        if (!batch) {
          const origin = orm.originOf(peer.constructor as Class, this.access)
          batch = this.#openBatch(slot, origin, args, request, home.batch)
          byClass.set(peer.constructor, batch)
        }
        batch.records.push(peer)
        values.set(peer, batch)
      }
    }
    miss.batch = byClass.get(record.constructor)
    const batches = [...new Set(byClass.values())]
    for (const value of held) batches[0]!.held.push(value)
    return batches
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
  #adoptPreloaded(record: object, slot: Slot): boolean {
    if (!this.#preloaded(record, slot)) return false
    const adopted: unknown[] = []
    for (const peer of [record, ...this.collections.homeOf(record).records]) {
      const kept = slot.values.has(peer) ? undefined : this.#preloaded(peer, slot)
      if (!kept) continue
      slot.values.set(peer, kept.value)
      adopted.push(kept.value)
    }
    this.collections.add(adopted, 'loaded')
    return true
  }
}

export async function settled(batches: Iterable<Batch>): Promise<void> {
  for (const batch of batches) await batch.done
}
