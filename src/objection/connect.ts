import { Model } from 'objection'
import { useOrm } from '../fields/fields.js'
import type { ModelClass } from './internals.js'
import { hookInto } from './models/equip.js'
import { objectionOrm } from './models/orm.js'
import { markSelected } from './models/selected.js'

export function connectObjection(): void {
  const base = Model as unknown as ModelClass
  useOrm(objectionOrm)
  hookInto(base)
  markSelected(base)
}
