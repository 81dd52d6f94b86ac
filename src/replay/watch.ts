/** How many items are watched for one helper or container, and in all. */
const PER_TAKER = 8
const TOTAL = 32

/**
 * The items that were handed out last. Each taker has a share of its own, so that a helper called
 * in a loop, with a new options object each time, does not push out everything else.
 */
export class Watch<T> {
  readonly items: T[] = []
  readonly #takers: unknown[] = []

  /** Makes the item the latest. Returns the one that had to leave, if any. */
  add(item: T, taker: unknown): T | undefined {
    this.remove(item)
    this.items.push(item)
    this.#takers.push(taker)
    const isCrowded = this.#takers.filter((other) => other === taker).length > PER_TAKER
    if (!isCrowded && this.items.length <= TOTAL) return undefined
    const oldest = this.items[isCrowded ? this.#takers.indexOf(taker) : 0]!
    this.remove(oldest)
    return oldest
  }

  copy(): Watch<T> {
    const copy = new Watch<T>()
    copy.items.push(...this.items)
    copy.#takers.push(...this.#takers)
    return copy
  }

  remove(item: T): void {
    const index = this.items.indexOf(item)
    if (index < 0) return
    this.items.splice(index, 1)
    this.#takers.splice(index, 1)
  }
}
