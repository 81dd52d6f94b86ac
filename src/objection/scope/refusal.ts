import { PreludeError } from '../../diagnostics/errors.js'
import type { Query } from '../internals.js'

/** For what a scope asks of a query that cannot give it. */
export function refusal(query: Query, method: string, place: string, why?: string): PreludeError {
  return new PreludeError(
    `The scope uses ${method} on ${query.modelClass().name}, which cannot take effect in ` +
      `${place}${why ? `: ${why}` : ''}. Hide rows with where(), and columns with select().`,
  )
}

/** For what a scope has set, and another part of the query would change. */
export function clash(query: Query, what: string, fix: string): PreludeError {
  return new PreludeError(
    `The scope's ${what} on ${query.modelClass().name} clashes with that of a modifier or ` +
      `another scope, and only one could hold. ${fix}.`,
  )
}
