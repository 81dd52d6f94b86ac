import { Unkeyable } from './key-text.js'

/**
 * Watches what a key was made of. A change within a run is the partial's doing. One between two
 * runs is that of a batch function or another request, and only makes the HTML unfit for the key.
 */
export class Unchanged {
  /** Whether other code has changed it since the key was made. */
  isOutdated = false
  readonly #spell: () => string
  #text: string | undefined
  #run: number

  constructor(spell: () => string, text: string, run: number) {
    this.#spell = spell
    this.#text = text
    this.#run = run
  }

  /** Call before the partial's code runs. */
  resume(run: number): void {
    if (run === this.#run) return
    this.#run = run
    const text = this.#read()
    this.isOutdated ||= text !== this.#text
    this.#text = text
  }

  /** Whether it has changed since `resume`. */
  get isWritten(): boolean {
    return this.#read() !== this.#text
  }

  #read(): string | undefined {
    try {
      return this.#spell()
    } catch (error) {
      if (error instanceof Unkeyable) return undefined
      throw error
    }
  }
}
