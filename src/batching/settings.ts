import {
  aBoolean,
  aCount,
  aFunction,
  anObject,
  checkOptions,
  type Rule,
} from '../diagnostics/check-options.js'
import type { NPlusOne, Report } from '../diagnostics/report.js'
import { isObject, type AnyFunction } from '../util/values.js'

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
  nPlusOneThreshold: number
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
  // Fewer batches are more likely a few kinds of argument, or a few lists.
  nPlusOneThreshold: 5,
  debug: false,
}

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
  nPlusOneThreshold: ['a whole number of at least 2', (value) => aCount[1](value) && value !== 1],
  onReport: aFunction,
  debug: aBoolean,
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
