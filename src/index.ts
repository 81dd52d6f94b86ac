import { connectObjection } from './objection/connect.js'

connectObjection()

export { computed } from './api/computed.js'
export { definePrelude, definePreludeMethod } from './api/define.js'
export { createRegistry, preload } from './api/outside-views.js'
export { createViews } from './api/views.js'
export { wrapEngine } from './api/wrap-engine.js'
export { groupBy } from './batching/group-by.js'
export { aggregate, count, exists } from './objection/loaders/aggregates.js'
export { byForeignKey, byId, related } from './objection/loaders/related.js'
export { paginated } from './objection/loaders/paginated.js'
export { polymorphic } from './objection/loaders/polymorphic.js'
export { guardRelations } from './objection/models/guard.js'

export {
  BatchError,
  LimitError,
  NPlusOneError,
  PageRequestError,
  PreludeError,
  ReplayError,
} from './diagnostics/errors.js'

export type { PreludeOptions } from './api/define.js'
export type { Options } from './api/options.js'
export type { PreloadOptions, Registry } from './api/outside-views.js'
export type { RequestViews, Views } from './api/views.js'
export type { CacheStore } from './batching/settings.js'
export type { BatchReport, CacheReport, NPlusOne, Report } from './diagnostics/report.js'
export type {
  Batch,
  BatchFunction,
  Context,
  Page,
  PageArgs,
  PaginatedOptions,
} from './objection/types.js'
