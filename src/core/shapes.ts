/** A kind of plain data whose whole state can be read as a list, and written back. */
export interface Shape<T extends object = object> {
  create(like: T): T
  read(value: T): unknown[]
  write(value: T, contents: unknown[]): void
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
    contents.slice(0, end).forEach((item, index) => (value[index] = item))
    for (let i = end + 1; i < contents.length; i += 2) {
      Reflect.set(value, contents[i] as string, contents[i + 1])
    }
  },
}

function namesOf(list: unknown[]): string[] {
  const keys = Object.keys(list)
  return keys.slice(keys.findLastIndex((key) => /^\d+$/.test(key)) + 1)
}

const plainObject: Shape<Record<PropertyKey, unknown>> = {
  create: (like) => (Object.getPrototypeOf(like) ? {} : Object.create(null)),
  read: (value) => {
    const keys = ownKeys(value)
    const contents = new Array<unknown>(keys.length * 2)
    for (let i = 0; i < keys.length; i++) {
      contents[i * 2] = keys[i]
      contents[i * 2 + 1] = value[keys[i]!]
    }
    return contents
  },
  write: (value, contents) => {
    for (const key of ownKeys(value)) Reflect.deleteProperty(value, key)
    for (let i = 0; i < contents.length; i += 2) {
      const key = contents[i] as PropertyKey
      if (key in value) Reflect.defineProperty(value, key, dataProperty(contents[i + 1]))
      else Reflect.set(value, key, contents[i + 1])
    }
  },
}

/** `Reflect.ownKeys` takes two to five times as long. */
function ownKeys(object: object): PropertyKey[] {
  const names: PropertyKey[] = Object.getOwnPropertyNames(object)
  const symbols = Object.getOwnPropertySymbols(object)
  return symbols.length > 0 ? names.concat(symbols) : names
}

const map: Shape<Map<unknown, unknown>> = {
  create: () => new Map(),
  read: (value) => [...value].flat(),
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

const date: Shape<Date> = {
  create: () => new Date(0),
  read: (value) => [value.getTime()],
  write: (value, [time]) => void value.setTime(time as number),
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
  [Object.prototype, plainObject],
  [null, plainObject],
  [Map.prototype, map],
  [Set.prototype, set],
  [URL.prototype, url],
  [URLSearchParams.prototype, searchParams],
])

export function shapeOf(value: object): Shape | undefined {
  const prototype: unknown = Object.getPrototypeOf(value)
  // Looked up late, since fake timers replace Date.
  return shapes.get(prototype) ?? (prototype === Date.prototype ? date : undefined)
}

export function dataProperty(value: unknown): PropertyDescriptor {
  return { value, writable: true, enumerable: true, configurable: true }
}

/**
 * `{ ...first, ...second }`. A literal that begins with a spread and then gains a key gets a new
 * hidden class each time in Node 20, which takes over ten times as long.
 */
export function merge<A extends object, B extends object>(first: A, second?: B | null): A & B {
  return { __proto__: Object.prototype, ...first, ...second } as unknown as A & B
}

/** Copies plain data to any depth. `replace` may stand in for an object; instances are kept. */
export function copyData<T>(
  value: T,
  replace?: (object: object) => object | undefined,
  copies?: Map<object, object>,
): T {
  if (typeof value !== 'object' && typeof value !== 'function') return value
  if (value === null) return value
  const known = copies?.get(value) ?? replace?.(value)
  if (known) return known as T
  const shape = shapeOf(value)
  if (!shape) return value
  const copy = shape.create(value)
  const contents = shape.read(value)
  if (contents.length > 0) {
    const seen = (copies ?? new Map<object, object>()).set(value, copy)
    shape.write(
      copy,
      contents.map((item) => copyData(item, replace, seen)),
    )
  }
  return copy as T
}
