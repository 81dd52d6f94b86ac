import { isLinkage, link, linksOf, LINKS, type CopyLink } from './copy-links.js'
import { dataProperty, getterOf } from '../util/values.js'

/** A kind of plain data whose whole state can be read as a list, and written back. */
export interface Shape<T extends object = object> {
  create(like: T): T
  read(value: T): unknown[]
  write(value: T, contents: unknown[]): void
  /** A quick way to see that it has these contents. False proves nothing. */
  holds?(value: T, contents: unknown[]): boolean
  /** Adds what follows the `from` contents that it has. False if only `write` can do that. */
  append?(value: T, contents: unknown[], from: number): boolean
}

/** In an array's contents, the named properties follow this mark. */
const NAMED = Symbol('named')

const array: Shape<unknown[]> = {
  create: (like) => {
    // The strings of a tagged template have a hidden `raw`.
    const raw = Object.getOwnPropertyDescriptor(like, 'raw')
    return raw && !raw.enumerable ? Object.defineProperty([], 'raw', raw) : []
  },
  read: (value) => {
    const contents = value.slice()
    const names = namesOf(value)
    if (names.length > 0) contents.push(NAMED)
    for (const name of names) contents.push(name, Reflect.get(value, name))
    return contents
  },
  write: (value, contents) => {
    if (!Reflect.set(value, 'length', 0)) return
    for (const name of namesOf(value)) Reflect.deleteProperty(value, name)
    const end = contents.includes(NAMED) ? contents.indexOf(NAMED) : contents.length
    value.length = end
    for (let i = 0; i < end; i++) if (i in contents) value[i] = contents[i]
    for (let i = end + 1; i < contents.length; i += 2) {
      Reflect.set(value, contents[i] as string, contents[i + 1])
    }
  },
  append: (value, contents, from) => {
    if (value.length !== from || contents.includes(NAMED, from)) return false
    for (let i = from; i < contents.length; i++) if (!(i in contents)) return false
    for (let i = from; i < contents.length; i++) Reflect.set(value, i, contents[i])
    return true
  },
}

function namesOf(list: unknown[]): string[] {
  // Listing the keys spells out every index, which takes twenty times as long as this.
  if (Object.values(list).length === list.length && !list.includes(undefined)) return []
  const keys = Object.keys(list)
  return keys.slice(keys.findLastIndex((key) => /^\d+$/.test(key)) + 1)
}

/** Keys and values in turn. For a record's copy, LINKS and each link's name and parts follow. */
export const properties: Shape<Record<PropertyKey, unknown>> = {
  create: (like) => (Object.getPrototypeOf(like) ? {} : Object.create(null)),
  read: (value) => {
    const keys = ownKeys(value)
    const links = typeof keys.at(-1) === 'symbol' ? linksOf(value) : undefined
    if (links) return readCopy(value, keys, links)
    const contents = new Array<unknown>(keys.length * 2)
    for (let i = 0; i < keys.length; i++) {
      contents[i * 2] = keys[i]
      contents[i * 2 + 1] = value[keys[i]!]
    }
    return contents
  },
  write: (value, contents) => {
    for (const key of ownKeys(value)) Reflect.deleteProperty(value, key)
    let i = 0
    for (; i < contents.length && contents[i] !== LINKS; i += 2) {
      setOwn(value, contents[i] as PropertyKey, contents[i + 1])
    }
    if (i === contents.length) return
    const links = new Map<string, CopyLink>()
    for (i++; i < contents.length; i += 4) {
      const [name, kind, record, held] = contents.slice(i) as [
        string,
        CopyLink['kind'],
        object,
        unknown,
      ]
      links.set(name, { record, kind, value: held })
    }
    link(value, links)
  },
}

function readCopy(
  copy: object,
  keys: PropertyKey[],
  links: ReadonlyMap<string, CopyLink>,
): unknown[] {
  const contents: unknown[] = []
  for (const key of keys) {
    if (isLinkage(copy, key, links)) continue
    const link = links.get(key as string)
    contents.push(key, link ? link.value : Reflect.get(copy, key))
  }
  contents.push(LINKS)
  for (const [name, { kind, record, value }] of links) contents.push(name, kind, record, value)
  return contents
}

/** An instance's own data properties, written in place. Its getters are left alone. */
export const dataProperties: Shape = {
  create: (like) => like,
  read: (value) => {
    const contents: unknown[] = []
    for (const key of dataKeys(value)) contents.push(key, Reflect.get(value, key))
    return contents
  },
  holds: (value, contents) => {
    const keys = ownKeys(value)
    if (keys.length * 2 !== contents.length) return false
    return keys.every(
      (key, i) =>
        key === contents[i * 2] && Object.is(Reflect.get(value, key), contents[i * 2 + 1]),
    )
  },
  write: (value, contents) => {
    for (const key of dataKeys(value)) {
      if (!contents.includes(key)) Reflect.deleteProperty(value, key)
    }
    for (let i = 0; i < contents.length; i += 2) {
      const key = contents[i] as PropertyKey
      if (Object.hasOwn(value, key)) Reflect.set(value, key, contents[i + 1])
      else setOwn(value, key, contents[i + 1])
    }
  },
}

function dataKeys(value: object): PropertyKey[] {
  return ownKeys(value).filter((key) => !getterOf(value, key))
}

/** The contents of a plain object that has only enumerable string keys, in a third of the time. */
export function listProperties(object: object): unknown[] {
  const contents: unknown[] = []
  for (const key in object) contents.push(key, (object as Record<string, unknown>)[key])
  return contents
}

export function isSame(a: readonly unknown[], b: readonly unknown[]): boolean {
  if (a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) {
    // `Object.is` is a call, where `===` is not. The two differ only on numbers.
    if (a[i] === b[i] ? a[i] === 0 && !Object.is(a[i], b[i]) : !Object.is(a[i], b[i])) return false
  }
  return true
}

/** Makes an own property, whatever setter the object has or inherits by that name. */
export function setOwn(object: object, key: PropertyKey, value: unknown): void {
  if (key in object) Reflect.defineProperty(object, key, dataProperty(value))
  else Reflect.set(object, key, value)
}

/** `Reflect.ownKeys` takes two to five times as long. */
export function ownKeys(object: object): PropertyKey[] {
  const names: PropertyKey[] = Object.getOwnPropertyNames(object)
  const symbols = Object.getOwnPropertySymbols(object)
  return symbols.length > 0 ? names.concat(symbols) : names
}

const map: Shape<Map<unknown, unknown>> = {
  create: () => new Map(),
  read: (value) => {
    const contents: unknown[] = []
    value.forEach((item, key) => contents.push(key, item))
    return contents
  },
  write: (value, contents) => {
    value.clear()
    for (let i = 0; i < contents.length; i += 2) value.set(contents[i], contents[i + 1])
  },
}

const set: Shape<Set<unknown>> = {
  create: () => new Set(),
  read: (value) => [...value],
  write: (value, contents) => {
    value.clear()
    for (const item of contents) value.add(item)
  },
}

export const date: Shape<Date> = {
  create: () => new Date(0),
  read: (value) => [value.getTime()],
  write: (value, [time]) => void value.setTime(time as number),
}

const pattern: Shape<RegExp> = {
  create: (like) => new RegExp(like),
  read: (value) => [value.source, value.flags, value.lastIndex],
  write: (value, [, , index]) => void (value.lastIndex = index as number),
}

const url: Shape<URL> = {
  create: (like) => new URL(like.href),
  read: (value) => [value.href],
  write: (value, [href]) => void (value.href = href as string),
}

const searchParams: Shape<URLSearchParams> = {
  create: () => new URLSearchParams(),
  read: (value) => [String(value)],
  write: (value, [text]) => {
    for (const key of [...value.keys()]) value.delete(key)
    for (const [key, item] of new URLSearchParams(text as string)) value.append(key, item)
  },
}

const shapes = new Map<unknown, Shape>([
  [Array.prototype, array],
  [Object.prototype, properties],
  [null, properties],
  [Map.prototype, map],
  [Set.prototype, set],
  [RegExp.prototype, pattern],
  [URL.prototype, url],
  [URLSearchParams.prototype, searchParams],
])

export function shapeOf(value: object): Shape | undefined {
  const prototype: unknown = Object.getPrototypeOf(value)
  // Looked up late, since fake timers replace Date.
  return shapes.get(prototype) ?? (prototype === Date.prototype ? date : undefined)
}
