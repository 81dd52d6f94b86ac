import { useOrm } from '../core/fields.js'
import { hookIntoObjection } from './models/accessors.js'
import { objectionOrm } from './models/orm.js'
import { scopeJoinedTables } from './scope/scope.js'

export function connectObjection(): void {
  useOrm(objectionOrm)
  hookIntoObjection()
  scopeJoinedTables()
}
