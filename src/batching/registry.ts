import { performance } from 'node:perf_hooks'
import { withReader } from '../fields/accessors.js'
import { BatchJob, type BatchRequest } from './batch.js'
import { Batcher } from './batcher.js'
import { Collections } from './collections.js'
import { Entries, MISSING, type Collection, type Entry } from './entries.js'
import { PreludeError } from '../diagnostics/errors.js'
import { labelOf, requireField, type Access, type Field } from '../fields/fields.js'
import type { Guesser } from './guesser.js'
import { PresentValues } from './present-values.js'
import { argsKey } from '../fields/keys.js'
import { Limits } from './limits.js'
import { NPlusOneWatch, type Miss } from './n-plus-one.js'
import type { Settings } from './settings.js'
import type { BatchReport } from '../diagnostics/report.js'
import { Failure } from './results.js'
import { Slot } from './slot.js'
import { getterOf } from '../util/values.js'

/** Answers the reads of one render, request or job: with a value, or with the batches to wait for. */
export class CoreRegistry {
  readonly access: Access
  readonly present: PresentValues
  readonly entries = new Entries()
  readonly collections = new Collections(this.entries)
  /** `clear` replaces these two, so they must not be kept across an `await`. */
  limits: Limits
  nPlusOne: NPlusOneWatch
  /** Only under `lookahead`. */
  guesser: Guesser | undefined
  readonly #slots = new Map<Field, Map<string, Slot>>()
  /** The slots without arguments again, since nearly every read needs one. */
  readonly #bare = new Map<Field, Slot>()
  readonly #batcher: Batcher
  /** Values from `prime`. Those of one name become a collection at the next miss. */
  readonly #primed = new Map<Field, unknown[]>()
  /** Batches that `peek` began for a miss, whose `request` is about to follow. */
  #begun: BatchJob[] | undefined
  #batchCount = 0

  /** With `reload`, values that the records hold already do not count. */
  constructor(
    readonly settings: Settings,
    reload: boolean = false,
  ) {
    this.access = { db: settings.db, context: settings.context ?? {}, scopes: settings.scopes }
    this.present = new PresentValues(this.access, reload)
    this.#batcher = new Batcher(this)
    this.limits = new Limits(settings)
    this.nPlusOne = new NPlusOneWatch(settings)
  }

  get stamp(): string {
    return this.present.stamp
  }

  /** Makes the records under each local a collection. */
  addLocals(locals: object): void {
    const { collections, guesser } = this
    const added: Collection[] = []
    for (const name of Object.keys(locals)) {
      const value: unknown = getterOf(locals, name) ? undefined : Reflect.get(locals, name)
      if (typeof value !== 'object' || value === null) continue
      const collection = collections.addLocal(locals, value, guesser && [{ name }])
      if (collection) added.push(collection)
    }
    guesser?.begin(added)
  }

  slot(field: Field, args: readonly unknown[]): Slot {
    return (args.length === 0 && this.#bare.get(field)) || this.#slotFor(field, args)
  }

  #slotFor(field: Field, args: readonly unknown[]): Slot {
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
    if (key === '') this.#bare.set(field, slot)
    return slot
  }

  /** A template's read: as `find`, but a guess that has arrived spares it the miss. */
  peek(record: object, slot: Slot): unknown {
    const value = this.find(record, slot)
    return value === MISSING && this.guesser ? this.#takeGuess(record, slot, this.guesser) : value
  }

  /** The record's value, a Failure, or MISSING. */
  find(record: object, slot: Slot): unknown {
    slot.noteRead(record)
    const entry = this.entries.of(record)
    const value = entry.get(slot)
    if (value !== MISSING) return value instanceof BatchJob ? MISSING : value
    const own = this.present.own(record, slot.field)
    if (own !== undefined) return own
    if (this.present.preloaded(record, slot.field, slot.argsKey)) this.#adoptPreloaded(entry, slot)
    return entry.get(slot)
  }

  /** Whether what an entry holds is the batch that will bring the value. */
  isLoading(held: unknown): boolean {
    return held instanceof BatchJob
  }

  /** Starts what it takes to load a MISSING value, and returns the batches to wait for. */
  request(record: object, slot: Slot, args: readonly unknown[], request: BatchRequest): BatchJob[] {
    const begun = this.#begun
    this.#begun = undefined
    if (begun?.[0]?.slot === slot) return begun
    const entry = this.entries.of(record)
    const loading = entry.get(slot)
    const batches =
      loading instanceof BatchJob ? [loading] : this.#start(entry, slot, args, request)
    request.from?.waitFor(entry.get(slot) as BatchJob)
    return batches
  }

  openReport(
    { model, name }: Field,
    records: number,
    parent: number | undefined,
    { template, line, log }: BatchRequest,
  ): BatchReport {
    const id = ++this.#batchCount
    const start = performance.now() - (log?.start ?? 0)
    const report: BatchReport = { id, parent, model, name, records, template, start, duration: 0 }
    if (line) report.line = line
    log?.batches.push(report)
    return report
  }

  /** Loads one record's value or Failure, for a caller that can await it. */
  async load(record: object, field: Field, args: readonly unknown[]): Promise<unknown> {
    const request = { template: undefined, deadline: this.limits.deadline() }
    for (;;) {
      this.limits.check()
      const slot = this.slot(field, args)
      const value = this.find(record, slot)
      if (value !== MISSING) return value
      const isNew = this.entries.of(record).get(slot) === MISSING
      await settled(this.request(record, slot, args, request))
      this.limits.check()
      if (isNew) this.nPlusOne.report()
      // Read from this slot: the caller may have changed its arguments since.
      const loaded = this.find(record, slot)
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
      const batches = new Set<BatchJob>()
      const values = records.map((record) => {
        const slot = this.slot(requireField(record, name), args)
        const value = this.find(record, slot)
        if (value === MISSING) {
          this.request(record, slot, args, request).forEach(batches.add, batches)
        }
        return value
      })
      if (batches.size === 0) return values.map(Failure.unwrap)
      await settled(batches)
    }
  }

  /** Forgets loaded values. Forgetting all of them also starts the limits anew. */
  clear(record?: object, name?: string): void {
    for (const entry of record ? [this.entries.of(record)] : this.entries.all()) entry.clear(name)
    if (record || name !== undefined) return
    this.#slots.clear()
    this.#bare.clear()
    this.#batcher.clear()
    this.limits = new Limits(this.settings)
    this.nPlusOne = new NPlusOneWatch(this.settings)
  }

  /** Does all that a miss does, but without stopping the run if guesses fill its batches. */
  #takeGuess(record: object, slot: Slot, guesser: Guesser): unknown {
    const { field } = slot
    const entry = this.entries.of(record)
    const isRefused = field.type === 'relation' && this.settings.strict
    if (isRefused || slot.argsKey !== '' || entry.get(slot) !== MISSING) return MISSING
    if (!guesser.hasValueFor(record, field)) return MISSING
    const hidden = this.collections.hidden.length
    try {
      const batches = (this.#begun = this.#start(entry, slot, [], guesser.request()))
      if (!withReader(undefined, () => batches.every((batch) => batch.takeGuess()))) return MISSING
    } catch (error) {
      // A template could catch it here. The miss ends the render with it.
      this.limits.end(error)
    }
    // Outside code that is under way would not see past the class fields of the new records.
    if (this.limits.hasEnded || this.collections.hidden.length > hidden) return MISSING
    this.#begun = undefined
    return entry.get(slot)
  }

  #start(entry: Entry, slot: Slot, args: readonly unknown[], request: BatchRequest): BatchJob[] {
    if (!request.from) this.guesser?.review()
    for (const primed of this.#primed.values()) this.collections.add(primed, 'loaded')
    this.#primed.clear()
    const home = this.collections.homeOf(entry)
    const miss: Miss = { slot, record: entry.object, home, template: request.template }
    const isAlone = this.nPlusOne.note(miss, request.locate)

    const lists = isAlone ? [] : this.collections.peersOf(entry, slot.sliced)
    const batches = this.#batcher.gather(entry, lists, slot, args, request, home)
    miss.batch = entry.get(slot) as BatchJob
    return batches
  }

  /** Takes over the preloaded values of a whole collection, so that what is under them batches. */
  #adoptPreloaded(entry: Entry, slot: Slot): void {
    const adopted: unknown[] = []
    const { field, argsKey } = slot
    const home = this.collections.homeOf(entry)
    for (const peer of [entry, ...home.members]) {
      const kept = peer.get(slot) === MISSING && this.present.preloaded(peer.object, field, argsKey)
      if (!kept) continue
      peer.set(slot, kept.value)
      adopted.push(kept.value)
    }
    const path = home.path && [...home.path, { model: field.model, name: field.name }]
    this.collections.add(adopted, 'loaded', undefined, path)
  }
}

export async function settled(batches: Iterable<BatchJob>): Promise<void> {
  for (const batch of batches) await batch.done
}
