import type { Collection } from './entries.js'
import type { Field } from '../fields/fields.js'
import type { Request } from './limits.js'
import type { BatchReport } from '../diagnostics/report.js'

/** A call of a batch function that began before any batch asked for it. */
export interface Guessed {
  readonly report: BatchReport
  /** A value for each record, once they are there and fit for use. */
  readonly values: unknown[] | undefined
}

/** A batch that has ended. */
export interface Arrival {
  readonly field: Field
  readonly records: readonly object[]
  /** The collection of the record that asked. */
  readonly home: Collection
  /** It had arguments or used `batch.load`, and so cannot be repeated from names alone. */
  readonly isSpecial: boolean
  readonly wasGuessed: boolean
}

/** What a registry and its batches need of look-ahead. */
export interface Guesser {
  /** The request that a miss would make now. */
  request(): Request
  /** Starts the guesses for these locals. */
  begin(locals: readonly Collection[]): void
  /** At a miss: drops the guesses that the template's writes have overtaken. */
  review(): void
  hasValueFor(record: object, field: Field): boolean
  /** Hands over the guess for exactly these records, if there is one. */
  claim(field: Field, records: readonly object[], request: Request): Guessed | undefined
  /** Resolves when a claimed guess has ended. Never rejects. */
  waitFor(guess: Guessed): Promise<void>
  /** Learns from a batch. Returns the path of the records that it loaded, if they have one. */
  learn(arrival: Arrival): Collection['path']
  /** Starts the guesses for records that no guess has brought. */
  follow(collection: Collection): void
}
