import type { Collection } from './collections.js'
import type { Field } from './fields.js'

/** The values of one field under one set of arguments, by record. */
export class Slot {
  /** A value, a Failure, or the Batch that is loading it. */
  readonly values = new Map<object, unknown>()
  /** The collections of which only a slice was loaded so far. */
  readonly sliced = new Set<Collection>()
  /** The first record that asked, and whether any other has since. */
  asker: object | undefined
  shared = false

  constructor(
    readonly field: Field,
    readonly argsKey: string,
  ) {}

  noteRead(record: object): void {
    if ((this.asker ??= record) !== record) this.shared = true
  }
}
