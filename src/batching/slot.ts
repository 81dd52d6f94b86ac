import type { Field } from '../fields/fields.js'

let slots = 0

/** One field under one set of arguments. Each record has its own value for it. */
export class Slot {
  /** A newer one has a higher number. */
  readonly number = ++slots
  /** The collections of which only a slice was loaded so far. */
  readonly sliced = new Set<object>()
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
