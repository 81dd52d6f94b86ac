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

/** Where cached partials are kept. A Keyv is one. */
export interface CacheStore {
  /** Gives the value of each key, in their order, and `undefined` where there is none. */
  getMany(keys: string[]): readonly unknown[] | PromiseLike<readonly unknown[]>
  /** `ttl` is in milliseconds. */
  setMany(entries: { key: string; value: string; ttl: number }[]): unknown
}

/** What the levels of options say about who may share cached partials. */
export interface Audience {
  /** The `audience` of each level that has one. */
  readonly names: readonly string[]
  /** A middleware or the call has one. */
  readonly isOfRequest: boolean
  /** The levels that have none, though one of their options decides what a partial loads. */
  readonly unnamed: readonly { caller: string; option: string; isOfViews: boolean }[]
}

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
  audience: Audience
  cacheStore?: CacheStore
  verifyCache: boolean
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
  audience: { names: [], isOfRequest: false, unnamed: [] },
  verifyCache: false,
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
  audience: ['a string', (value) => typeof value === 'string'],
  cacheStore: [
    'an object with getMany() and setMany(), such as a Keyv',
    (value) => ['getMany', 'setMany'].every((name) => aFunction[1](Object(value)[name])),
  ],
  verifyCache: aBoolean,
}

/** Adds a level of options. All scopes, signals and audiences apply; otherwise the latest wins. */
export function withOptions(
  base: Settings,
  caller: string,
  options: { scope?: AnyFunction; signal?: AbortSignal; audience?: string } | undefined,
  extraRules?: Record<string, Rule>,
): Settings {
  if (options === undefined) return base
  const rules = extraRules ? { ...settingRules, ...extraRules } : settingRules
  const level = checkOptions(caller, options, rules)
  const { scope, signal, ...rest } = level
  return {
    ...base,
    ...rest,
    scopes: scope && !base.scopes.includes(scope) ? [...base.scopes, scope] : base.scopes,
    signals: signal ? [...base.signals, signal] : base.signals,
    audience: withLevel(base.audience, caller, level),
  }
}

function withLevel(base: Audience, caller: string, level: { audience?: string }): Audience {
  const isOfViews = caller === 'createViews()'
  if (level.audience !== undefined) {
    return { ...base, names: [...base.names, level.audience], isOfRequest: !isOfViews }
  }
  const option = ['scope', 'context', 'db'].find((name) => name in level)
  return option ? { ...base, unnamed: [...base.unnamed, { caller, option, isOfViews }] } : base
}
