import type { Model, QueryBuilder, TransactionOrKnex } from 'objection'
import type { CacheStore } from '../batching/settings.js'
import type { NPlusOne, Report } from '../diagnostics/report.js'
import type { Context } from '../objection/types.js'

export interface Options {
  /** A knex or a transaction for every query. Default: that of the records, or of the model. */
  db?: TransactionOrKnex
  /** Given to batch functions, to `scope` and to Objection's queries. Default: an empty object. */
  context?: Context & object
  /** Narrows every query that the library builds. The scopes of all levels apply. */
  scope?: (query: QueryBuilder<Model>, context: Context) => unknown
  /** Refuses to load a relation just because it is read. Default: false. */
  strict?: boolean
  /** Starts the batches that a page's recent renders read, before it reads them. Default: false. */
  lookahead?: boolean
  /** Stops further batches. The signals of all levels apply. */
  signal?: AbortSignal
  /** In milliseconds. Default: 30,000. */
  timeout?: number
  /** Default: 1,000. */
  maxBatches?: number
  /** The most records that all batches together may return. Default: 250,000. */
  maxRecords?: number
  /** Default: `'warn'`, or `'ignore'` when `NODE_ENV` is `production`. */
  onNPlusOne?: 'warn' | 'throw' | 'ignore' | ((problem: NPlusOne) => void)
  /** How many batches for one name count as an N+1. At least 2. Default: 5. */
  nPlusOneThreshold?: number
  /** Called after each render, failed ones too. */
  onReport?: (report: Report) => void
  /** Turns on `preludePanel()` and the `Server-Timing` header. Default: false. */
  debug?: boolean
  /** Renders share cached partials only if the audiences of all their levels are equal. */
  audience?: string
  /** Where cached partials are kept, such as a Keyv. Default: in memory, for these views. */
  cacheStore?: CacheStore
  /** For tests: renders cached partials on a hit too, and fails if one differs. Default: false. */
  verifyCache?: boolean
}
