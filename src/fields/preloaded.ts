/** A value that `preload` keeps for a record. */
export interface Preloaded {
  readonly value: unknown
  /** The `db`, `context` and `scope` it was loaded under. A render with others ignores it. */
  readonly stamp: string
}

const store = new WeakMap<object, Map<string, Preloaded>>()

export function findPreloaded(record: object, name: string, args: string): Preloaded | undefined {
  return store.get(record)?.get(`${name} ${args}`)
}

export function keepPreloaded(record: object, name: string, args: string, kept: Preloaded): void {
  store.set(record, (store.get(record) ?? new Map()).set(`${name} ${args}`, kept))
}
