import { isSame } from '../data/shapes.js'
import { Unkeyable } from './spelled.js'

/**
 * Watches what a key was made of. A change within a run is the partial's doing. One between two
 * runs is that of a batch function or another request, and only makes the HTML unfit for the key.
 */
export class Unchanged {
  /** Whether other code has changed it since the key was made. */
  isOutdated = false
  readonly #spell: () => unknown[]
  #words: unknown[]
  #run: number

  constructor(spell: () => unknown[], words: unknown[], run: number) {
    this.#spell = spell
    this.#words = words
    this.#run = run
  }

  /** Call before the partial's code runs. */
  resume(run: number): void {
    if (run === this.#run) return
    this.#run = run
    const words = this.#read()
    this.isOutdated ||= !isSame(words, this.#words)
    this.#words = words
  }

  /** Whether it has changed since `resume`. */
  get isWritten(): boolean {
    return !isSame(this.#read(), this.#words)
  }

  #read(): unknown[] {
    try {
      return this.#spell()
    } catch (error) {
      if (error instanceof Unkeyable) return []
      throw error
    }
  }
}
