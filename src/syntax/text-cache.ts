/** Characters of source that one cache remembers: several thousand templates. */
const CAPACITY = 8_000_000
/** What an entry costs beside its text, so that many short ones are bounded too. */
const OVERHEAD = 1_000

/** Remembers a result for each text. When it is full, it starts anew. */
export function cachedByText<T>(compute: (text: string) => T): (text: string) => T {
  const results = new Map<string, T>()
  let size = 0
  return (text) => {
    let result = results.get(text)
    if (result !== undefined) return result
    if (size > CAPACITY) {
      results.clear()
      size = 0
    }
    size += text.length + OVERHEAD
    results.set(text, (result = compute(text)))
    return result
  }
}
