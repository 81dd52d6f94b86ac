import { dataOf, linksOf } from '../data/copy-links.js'
import { fieldsOf } from './fields.js'
import { isObject, isPlainObject } from '../util/values.js'

/** An object that is none of those that drivers take for a value. */
export function isWrapper(value: unknown): value is object {
  return (
    typeof value === 'object' &&
    value !== null &&
    !(value instanceof Date || value instanceof Uint8Array || Array.isArray(value))
  )
}

/** The value that an id object stands for, if it can tell. A record stands for itself. */
export function unwrap(value: unknown): unknown {
  if (!isWrapper(value) || fieldsOf(value)) return value
  for (const name of ['toPostgres', 'toJSON', 'valueOf', 'toString']) {
    const method: unknown = Reflect.get(value, name)
    if (typeof method !== 'function' || method === Reflect.get(Object.prototype, name)) continue
    const plain: unknown = method.call(value, ...(name === 'toPostgres' ? [unwrap] : []))
    if (!isWrapper(plain)) return plain
  }
  return value
}

/** One Map key for every spelling of a database key: `1`, `'1'` and `1n`, bytes, a tuple. */
export function idKey(id: unknown): unknown {
  switch (typeof id) {
    case 'number':
      return Number.isSafeInteger(id) ? id : String(id)
    case 'boolean':
      return Number(id)
    case 'bigint':
      return idKey(String(id))
    case 'string': {
      const number = Number(id)
      return Number.isSafeInteger(number) && String(number) === id ? number : id
    }
  }
  if (id instanceof Date) return id.getTime()
  if (id instanceof Uint8Array) return `\0${Buffer.from(id).toString('hex')}`
  if (!Array.isArray(id)) {
    const plain = unwrap(id)
    return plain === id ? id : idKey(plain)
  }
  return id.length === 1 ? idKey(id[0]) : `\0${JSON.stringify(id.map(idKey))}`
}

const identities = new WeakMap<WeakKey, number>()
let identityCount = 0

/** A string that is equal for equal arguments: plain data by value, the rest by identity. */
export function valueKey(value: unknown, ancestors: unknown[] = []): string {
  if (typeof value === 'string') return JSON.stringify(value)
  if (typeof value === 'symbol') {
    const name = Symbol.keyFor(value)
    return name === undefined ? identityOf(value) : `@${JSON.stringify(name)}`
  }
  if (!isObject(value)) return typeof value === 'bigint' ? `${value}n` : String(value)
  if (value instanceof Date) return `date(${value.getTime()})`
  if (!Array.isArray(value) && !isPlainObject(value)) return identityOf(value)
  if (ancestors.includes(value)) return `^${ancestors.indexOf(value)}`

  const path = [...ancestors, value]
  if (Array.isArray(value)) return `[${Array.from(value, (item) => valueKey(item, path)).join()}]`
  // A template's copy of a record is its data, and the records whose relations it answers with.
  const links = linksOf(value)
  const data = links ? dataOf(value, links) : value
  const entries = Reflect.ownKeys(data).map(
    (key) => `${valueKey(key)}:${valueKey(Reflect.get(data, key), path)}`,
  )
  for (const [name, link] of links ?? []) entries.push(`${name}>${identityOf(link.record)}`)
  return `{${entries.sort().join()}}`
}

export function argsKey(args: readonly unknown[]): string {
  return args.length === 0 ? '' : valueKey(args)
}

function identityOf(value: WeakKey): string {
  if (!identities.has(value)) identities.set(value, ++identityCount)
  return `#${identities.get(value)}`
}
