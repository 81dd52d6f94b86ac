import type { Twin } from './twin.js'
import type { Watch } from './watch.js'

/** The twins at one point of a run. While they stay untouched, a later run can begin there. */
export class Checkpoint {
  readonly #watched: Watch<Twin>
  readonly #credits: number[]
  readonly #uses: number

  constructor(
    readonly twins: readonly Twin[],
    watched: Watch<Twin>,
    uses: number,
  ) {
    this.#watched = watched.copy()
    this.#credits = watched.items.map(({ credit }) => credit)
    this.#uses = uses
  }

  isIntact(): boolean {
    return this.twins.every((twin) => twin.lastUse <= this.#uses && twin.isUnchanged())
  }

  restoreWatch(): Watch<Twin> {
    this.#watched.items.forEach((twin, index) => (twin.credit = this.#credits[index]!))
    return this.#watched.copy()
  }
}
