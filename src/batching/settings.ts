import { describe, PreludeError } from '../diagnostics/errors.js'
import type { NPlusOne, Report } from '../diagnostics/report.js'
import { isObject, isThenable, type AnyFunction } from '../util/values.js'

/** The options of a render, with every level merged. */
export interface Settings {
  db?: object
  context?: object
  scopes: readonly AnyFunction[]
  strict: boolean
  lookahead: boolean
  signals: readonly AbortSignal[]
  timeout: number
  maxBatches: number
  maxRecords: number
  onNPlusOne?: 'warn' | 'throw' | 'ignore' | ((problem: NPlusOne) => void)
  onReport?: (report: Report) => void
  debug: boolean
}

export const defaultSettings: Settings = {
  scopes: [],
  strict: false,
  lookahead: false,
  signals: [],
  timeout: 30_000,
  maxBatches: 1_000,
  maxRecords: 250_000,
  debug: false,
}

export type Rule = [expected: string, accepts: (value: unknown) => boolean]

const aFunction: Rule = ['a function', (value) => typeof value === 'function']
export const aBoolean: Rule = ['true or false', (value) => typeof value === 'boolean']
export const aName: Rule = ['a name', (value) => typeof value === 'string' && value !== '']
export const anObject: Rule = ['an object', (value) => isObject(value) && !isThenable(value)]
export const aCount: Rule = [
  'a whole number above 0',
  (value) => value === Infinity || (Number.isInteger(value) && (value as number) > 0),
]

const settingRules: Record<string, Rule> = {
  db: ['a knex instance or a transaction', (value) => isObject(value) && 'queryBuilder' in value],
  context: anObject,
  scope: aFunction,
  strict: aBoolean,
  lookahead: aBoolean,
  signal: ['an AbortSignal', (value) => value instanceof AbortSignal],
  timeout: ['milliseconds above 0', (value) => typeof value === 'number' && value > 0],
  maxBatches: aCount,
  maxRecords: aCount,
  onNPlusOne: [
    "'warn', 'throw', 'ignore' or a function",
    (value) => typeof value === 'function' || ['warn', 'throw', 'ignore'].includes(value as string),
  ],
  onReport: aFunction,
  debug: aBoolean,
}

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

/** Adds a level of options. Scopes and signals of all levels apply; otherwise the latest wins. */
export function withOptions(
  base: Settings,
  caller: string,
  options: { scope?: AnyFunction; signal?: AbortSignal } | undefined,
  extraRules?: Record<string, Rule>,
): Settings {
  if (options === undefined) return base
  const rules = extraRules ? { ...settingRules, ...extraRules } : settingRules
  const { scope, signal, ...rest } = checkOptions(caller, options, rules)
  return {
    ...base,
    ...rest,
    scopes: scope && !base.scopes.includes(scope) ? [...base.scopes, scope] : base.scopes,
    signals: signal ? [...base.signals, signal] : base.signals,
  }
}
