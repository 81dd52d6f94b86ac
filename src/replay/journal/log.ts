/** Does one thing to the outside. The function itself tells one kind of step from another. */
export type Action<S = unknown, D = unknown, R = unknown> = (subject: S, detail: D) => R

const WIDTH = 4
const CHUNK_BITS = 8
const CHUNK_MASK = 2 ** CHUNK_BITS - 1

/**
 * The steps of a journal: an operation, its subject, a detail and a result each. A large page
 * takes millions, so they lie flat in small arrays, with no object per step and nothing to regrow.
 */
export class Log {
  length = 0
  readonly #chunks: unknown[][] = []

  append(operation: unknown, subject: unknown, detail: unknown, result: unknown): void {
    const chunk = this.#chunks[this.length >> CHUNK_BITS] ?? this.#grow()
    const index = (this.length++ & CHUNK_MASK) * WIDTH
    chunk[index] = operation
    chunk[index + 1] = subject
    chunk[index + 2] = detail
    chunk[index + 3] = result
  }

  /** The dropped steps stay in their places until new ones overwrite them. */
  truncate(length: number): void {
    this.length = length
  }

  operation(at: number): unknown {
    return this.#chunks[at >> CHUNK_BITS]![(at & CHUNK_MASK) * WIDTH]
  }

  subject(at: number): unknown {
    return this.#chunks[at >> CHUNK_BITS]![(at & CHUNK_MASK) * WIDTH + 1]
  }

  detail(at: number): unknown {
    return this.#chunks[at >> CHUNK_BITS]![(at & CHUNK_MASK) * WIDTH + 2]
  }

  result(at: number): unknown {
    return this.#chunks[at >> CHUNK_BITS]![(at & CHUNK_MASK) * WIDTH + 3]
  }

  setResult(at: number, result: unknown): void {
    this.#chunks[at >> CHUNK_BITS]![(at & CHUNK_MASK) * WIDTH + 3] = result
  }

  #grow(): unknown[] {
    const chunk = new Array<unknown>(WIDTH << CHUNK_BITS)
    this.#chunks.push(chunk)
    return chunk
  }

  replace(at: number, subject: unknown, detail: unknown): void {
    this.#chunks[at >> CHUNK_BITS]!.splice((at & CHUNK_MASK) * WIDTH + 1, 2, subject, detail)
  }
}
