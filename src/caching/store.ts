import { LRUCache } from 'lru-cache'
import type { CacheStore } from '../batching/settings.js'
import { describe, messageOf } from '../diagnostics/errors.js'
import { isThenable } from '../util/values.js'
import { decode, encode, type Conditions, type Stored } from './entry-format.js'

/** How long a render waits for the store, in milliseconds. */
const PATIENCE = 500
const WARN_EVERY = 60_000
const MEMORY_BYTES = 64 * 2 ** 20
/** What the memory store spends on an entry beside its text, with room to spare. */
const ENTRY_BYTES = 200

/** The default store. The entries that were used longest ago make room. */
export function createMemoryStore(): CacheStore {
  const entries = new LRUCache<string, string>({
    maxSize: MEMORY_BYTES,
    sizeCalculation: (value, key) => (value.length + key.length) * 2 + ENTRY_BYTES,
  })
  return {
    getMany: (keys) => keys.map((key) => entries.get(key)),
    setMany: (list) => list.forEach(({ key, value }) => entries.set(key, value)),
  }
}

/** One render's use of a store. Whatever goes wrong with that is a miss. */
export class StoreSession {
  readonly #store: CacheStore
  readonly #answers = new Map<string, Stored | undefined>()
  readonly #conditions = new Map<string, Conditions | undefined>()
  readonly #writes = new Map<string, Stored>()
  /** A render waits for a broken store only once. */
  #isDown = false

  constructor(store: CacheStore) {
    this.#store = store
  }

  hasAsked(key: string): boolean {
    return this.#isDown || this.#answers.has(key)
  }

  get(key: string): Stored | undefined {
    return this.#answers.get(key)
  }

  /** Gives a promise, which never rejects, unless the store answers at once. */
  read(keys: string[]): Promise<void> | undefined {
    try {
      const answer = this.#store.getMany(keys.slice())
      if (isThenable(answer)) return this.#wait(keys, answer)
      this.#take(keys, answer)
    } catch (error) {
      this.#giveUp(error)
    }
    return undefined
  }

  put(key: string, stored: Stored): void {
    this.#writes.set(key, stored)
  }

  /** Sends all that was put. Never rejects. */
  async flush(): Promise<void> {
    const now = Date.now()
    const entries = []
    for (const [key, stored] of this.#writes) {
      const ttl = Math.ceil(stored.expires - now)
      if (ttl > 0) entries.push({ key, value: encode(key, stored), ttl })
    }
    if (entries.length === 0) return
    try {
      const results = await this.#store.setMany(entries)
      // This is how Keyv tells of an error.
      if (Array.isArray(results) && results.includes(false)) throw new Error('it answered false')
    } catch (error) {
      warn(this.#store, 'could not be written', messageOf(error))
    }
  }

  async #wait(keys: string[], answer: unknown): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    const late = new Promise((_, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer in ${PATIENCE} ms`)), PATIENCE)
    })
    try {
      this.#take(keys, await Promise.race([answer, late]))
    } catch (error) {
      this.#giveUp(error)
    } finally {
      clearTimeout(timer)
    }
  }

  #take(keys: string[], answer: unknown): void {
    if (!Array.isArray(answer) || answer.length !== keys.length) {
      throw new Error(`getMany() must give one value for each key, but gave ${describe(answer)}`)
    }
    keys.forEach((key, i) => this.#answers.set(key, this.#decode(key, answer[i])))
  }

  #decode(key: string, value: unknown): Stored | undefined {
    if (value === undefined || value === null) return undefined
    const stored = decode(key, value, this.#conditions)
    if (stored === 'junk') warn(this.#store, 'gave junk', 'not what was stored under the key')
    return typeof stored === 'object' ? stored : undefined
  }

  #giveUp(error: unknown): void {
    this.#isDown = true
    warn(this.#store, 'could not be read', messageOf(error))
  }
}

const warnedAt = new WeakMap<CacheStore, Map<string, number>>()

/** In production too, and again while the trouble lasts, since this is no fault of the code. */
function warn(store: CacheStore, trouble: string, detail: string): void {
  const times = warnedAt.get(store) ?? new Map<string, number>()
  if (Date.now() - (times.get(trouble) ?? -Infinity) < WARN_EVERY) return
  warnedAt.set(store, times.set(trouble, Date.now()))
  console.warn(`[eta-prelude] The cacheStore ${trouble} (${detail}). Partials are rendered anew.`)
}
