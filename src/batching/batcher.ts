import { BatchJob, type BatchRequest } from './batch.js'
import { MISSING, type Collection, type Entry } from './entries.js'
import { fieldsOf, orm } from '../fields/fields.js'
import type { Slot } from './slot.js'
import type { Class } from '../util/values.js'
import type { CoreRegistry } from './registry.js'

/** Decides which records go into which batch. */
export class Batcher {
  readonly #registry: CoreRegistry
  /** The latest batch of each slot and origin, which loads of the same tick may join. */
  readonly #latest = new Map<Slot, Map<string, BatchJob>>()

  constructor(registry: CoreRegistry) {
    this.#registry = registry
  }

  /** Puts a record, and those in `lists` that lack the value too, into one batch for each origin. */
  gather(
    entry: Entry,
    lists: Entry[][],
    slot: Slot,
    args: readonly unknown[],
    request: BatchRequest,
    home: Collection,
  ): BatchJob[] {
    const { field } = slot
    const ownType = entry.object.constructor
    const byClass = new Map<unknown, BatchJob>()
    const present: unknown[] = []
    for (const peers of [...lists, [entry]]) {
      for (const peer of peers) {
        const { object } = peer
        const type = object.constructor as Class
        if (peer.get(slot) !== MISSING) continue
        if (type !== ownType && fieldsOf(object)?.get(field.name) !== field) continue
        const kept = this.#registry.present.either(object, field, slot.argsKey)
        if (kept) {
          present.push(kept.value)
          continue
        }
        let batch = byClass.get(type)
        if (!batch) {
          batch = this.#open(slot, orm.originOf(type, this.#registry.access), args, request, home)
          byClass.set(type, batch)
        }
        batch.members.push(peer)
        peer.set(slot, batch)
      }
    }
    const batch = byClass.get(ownType)!
    for (const value of present) batch.present.push(value)
    return [...new Set(byClass.values())]
  }

  clear(): void {
    this.#latest.clear()
  }

  #open(
    slot: Slot,
    origin: string,
    args: readonly unknown[],
    request: BatchRequest,
    home: Collection,
  ): BatchJob {
    const latest = this.#latest.get(slot) ?? new Map<string, BatchJob>()
    let batch = latest.get(origin)
    if (!batch || batch.started) {
      batch = new BatchJob(this.#registry, slot, args, request, home)
      this.#latest.set(slot, latest.set(origin, batch))
    }
    return batch
  }
}
