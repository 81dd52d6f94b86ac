import { shapeOf } from './shapes.js'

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
