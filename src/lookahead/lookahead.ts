// A guess never enters the registry. The render forms its batches exactly as it does without
// look-ahead, and a batch whose field and records equal a guess's takes that one's values in place
// of calling the batch function. So collections, limits, `strict` and the N+1 watch cannot differ.

import { setImmediate } from 'node:timers/promises'
import type { BatchRequest } from '../batching/batch.js'
import type { Collection } from '../batching/entries.js'
import { orm, type Field } from '../fields/fields.js'
import type { Arrival, Guesser } from '../batching/guesser.js'
import { Limits, type Request } from '../batching/limits.js'
import type { CoreRegistry } from '../batching/registry.js'
import { findRecords } from '../batching/search.js'
import { ownValue } from '../util/values.js'
import { hasPrivateState } from '../data/private-state.js'
import { Guess } from './guess.js'
import type { PageMemory, PathUse, Trail } from './memory.js'
import { plan, type Planned } from './plan.js'
import { DeepSnapshot } from './deep-snapshot.js'

const MAX_GUESSES = 100
/** The most records that the guesses of a render may return. Beyond, round trips hardly matter. */
const MAX_RECORDS = 20_000

/** The guesses of one render, and what it learns for the next. */
export class Lookahead implements Guesser {
  readonly #registry: CoreRegistry
  readonly #memory: PageMemory
  /** All that were started, in order. */
  readonly #guesses: Guess[] = []
  readonly #readings: PathUse[] = []
  /** The context as the template's current run met it. */
  #context: DeepSnapshot | undefined
  #room: number
  #isOpen = true

  constructor(
    registry: CoreRegistry,
    memory: PageMemory,
    readonly request: () => BatchRequest,
  ) {
    this.#registry = registry
    this.#memory = memory
    this.#room = Math.min(MAX_RECORDS, registry.settings.maxRecords)
  }

  begin(locals: readonly Collection[]): void {
    const { db, context } = this.#registry.access
    const targets = new Set(Object.keys(context).map((key) => ownValue(context, key))).add(db)
    for (const { members } of db ? [] : locals) {
      for (const { object } of members) targets.add(object.constructor)
    }
    // A failed query would abort the transaction.
    if ([...targets].some(orm.inTransaction)) this.#isOpen = false
    for (const collection of locals) this.follow(collection)
  }

  /** Ends the guesses, whose reports are final from here on, and teaches the memory. */
  end(reason: unknown): void {
    this.#isOpen = false
    for (const guess of this.#guesses) guess.stop(reason)
    this.#memory.update(this.#readings)
  }

  follow(collection: Collection): void {
    const { path, members, batch } = collection
    const trail = path && this.#memory.find(path)
    // Records that are in a larger collection too load with that one.
    if (!trail?.next.size || !members.some(({ home }) => home === collection)) return
    const records = members.map(({ object }) => object)
    // Batch functions must not run within a template's run.
    void this.#after(undefined, () => this.#guessUnder(trail, records, batch))
  }

  review(): void {
    const isCurrent = this.#context?.isCurrent ?? true
    // One that is running might see a write that is undone by the time it is claimed.
    const running = this.#guesses.filter((guess) => guess.isRunning)
    const snapshots = [...new Set(running.map(({ snapshot }) => snapshot))]
    const stale = snapshots.filter((snapshot) => !snapshot.isCurrent)
    for (const guess of this.#guesses) {
      if (!guess.isClaimed && (!isCurrent || stale.includes(guess.snapshot))) guess.drop()
    }
  }

  hasValueFor(record: object, field: Field): boolean {
    return this.#find(field, record)?.values !== undefined
  }

  claim(field: Field, records: readonly object[], { template, line }: Request): Guess | undefined {
    const guess = this.#find(field, records[0]!)
    if (!guess) return undefined
    guess.isClaimed = true
    guess.report.template = template
    if (line) guess.report.line = line
    guess.report.guess = 'read'
    const isAlive = guess.isRunning || guess.values !== undefined
    if (isAlive && isSame(guess.records, records) && guess.snapshot.isCurrent) return guess
    guess.drop()
    return undefined
  }

  async waitFor(guess: Guess): Promise<void> {
    await guess.done
    // Lets the answers that came in with this one land, so that one run finds them all.
    if (this.#guesses.some(({ isRunning }) => isRunning)) await setImmediate()
  }

  learn({ field, records, home, isSpecial, wasGuessed }: Arrival): Collection['path'] {
    this.#context = new DeepSnapshot([this.#registry.access.context])
    // What a cached partial reads, the next render needs for its misses alone.
    if (!home.path || this.#registry.collections.isSparing) return undefined
    const step = { model: field.model, name: field.name }
    const path = [...home.path, step]
    const all = wasGuessed ? [] : home.members.map(({ object }) => object)
    const { batches } = plan(this.#registry, all, step)
    const isWhole = wasGuessed || batches.some((batch) => isSame(batch.records, records))
    const wasTried = this.#guesses.some((g) => g.field === field && g.records[0] === records[0])
    const guess = wasGuessed ? 'read' : wasTried ? 'dropped' : undefined
    this.#readings.push({ path, isGuessable: isWhole && !isSpecial, guess })
    return isWhole ? path : undefined
  }

  #find(field: Field, record: object): Guess | undefined {
    return this.#guesses.find(
      (guess) => guess.field === field && !guess.isClaimed && guess.records.includes(record),
    )
  }

  /** Guessing is optional work: if its own part fails, the read will meet the same error. */
  async #after(done: Promise<void> | undefined, work: () => void): Promise<void> {
    await done
    try {
      if (this.#isOpen) work()
    } catch {
      this.#isOpen = false
    }
  }

  #guessUnder(trail: Trail, records: object[], parent: number | undefined): void {
    if (records.length > this.#room) return
    let snapshot: DeepSnapshot | undefined
    for (const next of trail.next.values()) {
      const { batches, held } = plan(this.#registry, records, next.step)
      if (batches.length === 0 && held.length > 0) this.#guessUnder(next, recordsOf(held), parent)
      if (!this.#memory.isWorthGuessing(next)) continue
      for (const batch of batches) {
        if (!this.#mayGuess(batch)) continue
        const guess = this.#start(batch, (snapshot ??= new DeepSnapshot(records)), parent)
        const others = batch === batches[0] ? held : []
        void this.#after(guess.done, () => {
          if (!guess.values) return
          const found = recordsOf(others.concat(guess.values))
          this.#room -= found.length
          if (this.#room < 0 && !guess.isClaimed) guess.drop()
          else this.#guessUnder(next, found, guess.report.id)
        })
      }
    }
  }

  #mayGuess({ field, records }: Planned): boolean {
    if (this.#guesses.length >= MAX_GUESSES || this.#find(field, records[0]!)) return false
    const { db } = this.#registry.access
    // No snapshot can see a write to a private field.
    const samples = new Map(records.map((record) => [record.constructor, record]))
    return ![...samples].some(
      ([type, one]) => hasPrivateState(one) || orm.inTransaction(db ?? type),
    )
  }

  #start({ field, records }: Planned, snapshot: DeepSnapshot, parent: number | undefined): Guess {
    const { access, settings } = this.#registry
    const request = { ...this.request(), template: undefined, line: undefined }
    const report = this.#registry.openReport(field, records.length, parent, request)
    report.guess = 'unread'
    this.#context ??= new DeepSnapshot([access.context])
    const guess = new Guess(field, records, snapshot, report, new Limits(settings), access)
    this.#guesses.push(guess)
    return guess
  }
}

function recordsOf(values: unknown[]): object[] {
  return [...new Set(findRecords(values))]
}

function isSame(these: readonly object[], those: readonly object[]): boolean {
  return these.length === those.length && these.every((record, i) => record === those[i])
}
