import { types } from 'node:util'
import { isFieldGetter } from '../../fields/accessors.js'
import { fieldsOf } from '../../fields/fields.js'
import { factsOf } from '../../syntax/functions.js'
import { getterOf, isObject, ownValue, type AnyFunction } from '../../util/values.js'
import type { Membrane } from '../membrane.js'
import { isProxy } from './handle.js'
import { isSame, setOwn } from '../../data/shapes.js'
import { isUnproxyable } from './built-ins.js'

/** A shorter list is not worth a table. */
const LONG = 32

type Test = (row: unknown, index: number) => unknown
type Cells = Record<PropertyKey, unknown>

/** For each entry of an outside list, a plain row with the few keys that one callback reads. */
class Table {
  readonly rows: unknown[] = []
  /** The keys whose values the registry has. */
  readonly loaded = new Set<string>()
  /** For each key, what the entries themselves held. */
  readonly columns: unknown[][]

  constructor(
    readonly keys: readonly string[],
    readonly entries: unknown[],
  ) {
    this.columns = keys.map(() => [])
  }

  isCurrent(list: Cells[]): boolean {
    const { entries, keys, columns, loaded } = this
    if (keys.length === 0 || list.length !== entries.length) return isSame(list, entries)
    return keys.every((key, k) => {
      const column = columns[k]!
      if (!loaded.has(key)) return holds(list, entries, key, column)
      return isSame(list, entries) && list.every((entry, i) => ownValue(entry, key) === column[i])
    })
  }
}

/** This is a third of a calendar's time. One loop for both checks is faster than two. */
function holds(list: Cells[], entries: unknown[], key: string, column: unknown[]): boolean {
  const { length } = list
  for (let i = 0; i < length; i++) {
    const entry = list[i]!
    if (entry !== entries[i]) return false
    const now = entry[key]
    if (now !== column[i] && !Object.is(now, column[i])) return false
  }
  return true
}

/** The indexes that decide a method's answer. V8 can inline a callback here, unlike in the method. */
function search(method: string, rows: unknown[], test: Test): number[] {
  const found: number[] = []
  if (method === 'filter') {
    for (let i = 0, { length } = rows; i < length; i++) if (test(rows[i], i)) found.push(i)
    return found
  }
  const step = method.includes('Last') ? -1 : 1
  for (let i = step > 0 ? 0 : rows.length - 1; i >= 0 && i < rows.length; i += step) {
    if (Boolean(test(rows[i], i)) === (method !== 'every')) return [i]
  }
  return found
}

/**
 * A `filter` in a loop reads a whole list again and again, and even an empty Proxy makes that twelve
 * times slower. A callback that only reads gets the rows of a table instead, which takes one step.
 */
export class Tables {
  readonly #membrane: Membrane
  /** For each list and callback. */
  readonly #known = new Map<object, Map<readonly string[], Table>>()
  #callback: unknown

  constructor(membrane: Membrane) {
    this.#membrane = membrane
  }

  /** Calls a method of lists, such as `filter`. `receiver` is the list's proxy. */
  call(method: AnyFunction, receiver: unknown, list: object, args: unknown[]): unknown {
    const membrane = this.#membrane
    const { journal } = membrane
    this.#callback = args[0]
    const table = journal.outside || journal.isInStep ? undefined : journal.step(this.#use, list, 0)
    if (!table) return Reflect.apply(method, receiver, args)
    const { name } = method
    const { rows, entries } = table
    if (name === 'map') return Reflect.apply(method, rows, args)
    const found = search(name, rows, args[0] as Test)
    // A helper may go on to change a Date of what was found.
    for (const i of membrane.unproxied.isUsed ? found : []) {
      for (const column of table.columns) membrane.unproxied.touch(column[i] as object)
    }
    if (name === 'filter') return found.map((i) => membrane.toTemplate(entries[i]))
    if (name === 'some' || name === 'every') return found.length > 0 === (name === 'some')
    return name.endsWith('Index') ? (found[0] ?? -1) : membrane.toTemplate(entries[found[0]!])
  }

  readonly #use = (list: object): Table | undefined => {
    const table = this.#find(list)
    // The cache has to see each read of a loaded value.
    const isFit = table?.loaded.size === 0 || !this.#membrane.render.helpers.isWatchingReads
    return isFit ? table : undefined
  }

  #find(list: object): Table | undefined {
    const callback = this.#callback
    if (!Array.isArray(list) || types.isProxy(list) || list.length < LONG) return undefined
    if (typeof callback !== 'function' || isProxy(callback)) return undefined
    const { keysRead: keys, arity, usesThis } = factsOf(callback)
    if (!keys || arity > 2 || usesThis || Object.getPrototypeOf(list) !== Array.prototype) {
      return undefined
    }
    const tables = this.#known.get(list) ?? new Map<readonly string[], Table>()
    const last = tables.get(keys)
    if (last?.isCurrent(list)) return last
    const table = this.#create(list, keys)
    if (table) this.#known.set(list, tables.set(keys, table))
    return table
  }

  /** Gives up at whatever would run code, load, or be another object in the next run. */
  #create(list: unknown[], keys: readonly string[]): Table | undefined {
    const membrane = this.#membrane
    const table = new Table(keys, list.slice())
    for (const entry of list as Cells[]) {
      if (typeof entry !== 'object' || entry === null) return undefined
      if (!membrane.willProxy(entry)) return undefined
      const row: Cells = {}
      for (const [k, key] of keys.entries()) {
        const field = fieldsOf(entry)?.get(key)
        const getter = getterOf(entry, key)
        if (getter && !(field && isFieldGetter(getter))) return undefined
        const own = field ? ownValue(entry, key) : entry[key]
        const value = field && own === undefined ? membrane.render.reads.loaded(entry, field) : own
        if (field) table.loaded.add(key)
        if (typeof value === 'function' || typeof value === 'symbol') return undefined
        if (!isObject(value) || membrane.willProxy(value)) row[key] = membrane.toTemplate(value)
        else if (isUnproxyable(value) && !membrane.twinOf(value)) this.#defer(row, key, value)
        else return undefined
        table.columns[k]!.push(own)
      }
      table.rows.push(row)
    }
    return table
  }

  /** The template holds a Date only once it has read it. Until then, helpers are free to change it. */
  #defer(row: Cells, key: string, value: object): void {
    const get = (): unknown => (setOwn(row, key, value), this.#membrane.toTemplate(value))
    Object.defineProperty(row, key, { get, configurable: true })
  }
}
