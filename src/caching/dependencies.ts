import type { Inclusion, Stored } from './entry-format.js'

/** What a cached partial's HTML depends on beside its key. The partial around it depends on that too. */
export class Dependencies {
  #inclusions: Map<string, Inclusion> | undefined
  #absent: Set<string> | undefined
  #expires: number
  #isSpoiled = false

  constructor(
    readonly outer: Dependencies | undefined,
    expires: number,
  ) {
    this.#expires = expires
    outer?.expireBy(expires)
  }

  include(inclusion: Inclusion): void {
    ;(this.#inclusions ??= new Map()).set(inclusion.join(), inclusion)
    this.outer?.include(inclusion)
  }

  lack(name: string): void {
    ;(this.#absent ??= new Set()).add(name)
    this.outer?.lack(name)
  }

  expireBy(time: number): void {
    this.#expires = Math.min(this.#expires, time)
    this.outer?.expireBy(time)
  }

  /** Its HTML is right for this page only. */
  spoil(): void {
    this.#isSpoiled = true
    this.outer?.spoil()
  }

  /** It holds the HTML of a hit. */
  embed({ conditions: { inclusions, absent }, expires }: Stored): void {
    for (const inclusion of inclusions) this.include(inclusion)
    for (const name of absent) this.lack(name)
    this.expireBy(expires)
  }

  toStored(html: string): Stored | undefined {
    if (this.#isSpoiled) return undefined
    const inclusions = [...(this.#inclusions?.values() ?? [])]
    const conditions = { inclusions, absent: [...(this.#absent ?? [])] }
    return { html, expires: this.#expires, conditions }
  }
}
