import { randomUUID } from 'node:crypto'
import { types } from 'node:util'
import { getterOf, isObject } from '../../util/values.js'
import type { Membrane } from '../membrane.js'
import { handleOf } from './handle.js'

type Stringify = typeof JSON.stringify

/** Stands in the text where an outside object's own text goes. No data can know it. */
const MARK = randomUUID()
const MAX_DEPTH = 64

/** `JSON.stringify` for a template. Outside data that runs no code takes one step, not one a key. */
export function stringify(
  membrane: Membrane,
  native: Stringify,
  value: unknown,
  space: unknown,
): string {
  const textOf = (part: unknown): string | undefined => {
    const real = handleOf(part)?.real
    return real && membrane.journal.step(plainText, real, [membrane, native, space])
  }
  const whole = textOf(value)
  if (whole !== undefined || space) return whole ?? native(value, undefined, space as number)
  const texts: string[] = []
  const outline = native(value, (_, part: unknown) => {
    const text = part === value ? undefined : textOf(part)
    return text === undefined ? part : (texts.push(text), MARK)
  })
  return texts.length === 0 ? outline : outline.replaceAll(`"${MARK}"`, () => texts.shift()!)
}

function plainText(
  real: object,
  [membrane, native, space]: [Membrane, Stringify, unknown],
): string | undefined {
  return isInert(membrane, real, 0) ? native(real, undefined, space as number) : undefined
}

function isInert(membrane: Membrane, value: unknown, depth: number): boolean {
  if (!isObject(value)) return typeof value !== 'bigint'
  if (depth > MAX_DEPTH || types.isProxy(value) || membrane.twinOf(value)) return false
  if ('toJSON' in value) return value.toJSON === Date.prototype.toJSON && value instanceof Date
  if (Array.isArray(value)) return value.every((item) => isInert(membrane, item, depth + 1))
  for (const key in value) {
    if (
      getterOf(value, key) ||
      !isInert(membrane, (value as Record<string, unknown>)[key], depth + 1)
    ) {
      return false
    }
  }
  return true
}
