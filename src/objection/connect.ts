import { useOrm } from '../core/fields.js'
import { hookIntoObjection } from './accessors.js'
import { objectionOrm } from './orm.js'
import { scopeJoinedTables } from './query.js'

export function connectObjection(): void {
  useOrm(objectionOrm)
  hookIntoObjection()
  scopeJoinedTables()
}
