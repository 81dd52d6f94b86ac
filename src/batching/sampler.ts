import { MISSING, type Collection, type Entries, type Entry } from './entries.js'
import type { Slot } from './slot.js'

const PATIENCE = 16

/**
 * Spares an evaluation most of its misses, each of which costs a `throw`. The first miss loads for a
 * whole collection, so the rest usually add nothing. After a row of such misses, ever fewer records
 * are called, to find those that read something else. The others have their turn in the next round.
 */
export class Sampler {
  readonly #entries: Entries
  /** The collection of all the records. Those of several can share a batch only if each is called. */
  readonly #home: Collection | undefined
  #idleMisses = 0
  #toSkip = 0

  constructor(entries: Entries, members: readonly Entry[]) {
    this.#entries = entries
    const home = members[0]?.home
    this.#home = members.every((entry) => entry.home === home) ? home : undefined
  }

  reset(): void {
    this.#idleMisses = this.#toSkip = 0
  }

  /** Call before the miss starts its batch. */
  noteMiss(record: object, slot: Slot): void {
    const entry = this.#entries.of(record)
    const isCommon = entry.home === this.#home || entry.home?.batch !== undefined
    if (!this.#home || !isCommon || entry.get(slot) === MISSING) return this.reset()
    this.#toSkip = Math.floor(2 ** (++this.#idleMisses - PATIENCE))
  }

  skips(): boolean {
    return this.#toSkip-- > 0
  }
}
