import { isObject, isThenable } from '../util/values.js'
import { describe, PreludeError } from './errors.js'

export type Rule = [expected: string, accepts: (value: unknown) => boolean]

export const aFunction: Rule = ['a function', (value) => typeof value === 'function']
export const aBoolean: Rule = ['true or false', (value) => typeof value === 'boolean']
export const aName: Rule = ['a name', (value) => typeof value === 'string' && value !== '']
export const anObject: Rule = ['an object', (value) => isObject(value) && !isThenable(value)]
export const aCount: Rule = [
  'a whole number above 0',
  (value) => value === Infinity || (Number.isInteger(value) && (value as number) > 0),
]

/** Refuses unknown and ill-typed options, and returns those that are set. */
export function checkOptions<T extends object>(
  caller: string,
  options: T | undefined,
  rules: Record<string, Rule>,
): Partial<T> {
  if (options === undefined) return {}
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new PreludeError(
      `${caller}: the options must be an object, but got ${describe(options)}.`,
    )
  }
  const entries = Object.entries(options).filter(([, value]) => value !== undefined)
  for (const [name, value] of entries) {
    if (!Object.hasOwn(rules, name)) {
      throw new PreludeError(
        `${caller}: unknown option "${name}". The options are ${Object.keys(rules).join(', ')}.`,
      )
    }
    const [expected, accepts] = rules[name]!
    if (!accepts(value)) {
      throw new PreludeError(
        `${caller}: the option "${name}" must be ${expected}, but got ${describe(value)}.`,
      )
    }
  }
  return Object.fromEntries(entries) as Partial<T>
}
