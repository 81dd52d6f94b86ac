interface Reading {
  position: number
  source: () => unknown
  value: unknown
}

/**
 * What clocks and sources of chance said, by the place in the journal. These are no steps: a
 * library that asks the time only while it fills a cache must not make the next run depart.
 */
export class ClockReadings {
  next = 0
  readonly #all: Reading[] = []

  take<T>(source: () => T, position: number, isLive: boolean): T {
    const all = this.#all
    while (this.next < all.length && all[this.next]!.position < position) this.next++
    const known = all[this.next]
    if (known?.position === position && known.source === source) return all[this.next++]!.value as T
    const value = source()
    if (isLive && !known) this.next = all.push({ position, source, value })
    return value
  }

  dropFrom(position: number): void {
    const all = this.#all
    while (all.length > 0 && all.at(-1)!.position >= position) all.pop()
    this.next = all.length
  }
}
