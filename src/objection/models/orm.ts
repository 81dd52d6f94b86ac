import { QueryBuilder } from 'objection'
import { isFieldGetter } from '../../fields/accessors.js'
import type { Field, Orm } from '../../fields/fields.js'
import { valueKey } from '../../fields/keys.js'
import { factsOf } from '../../syntax/functions.js'
import { getterOf } from '../../util/values.js'
import { isAppsRead } from './callers.js'
import { equip } from './equip.js'
import { classOf, isModelClass, unbound, type ModelClass, type Query } from '../internals.js'
import { checkDeferred } from '../loaders/definition.js'
import { loadRelation } from '../loaders/related.js'
import { idColumnsOf, mappingsIfReady, mappingsOf } from './mappings.js'
import { boundClassOf, createQuery, perDatabase } from './databases.js'
import { checkEmpty } from './placeholders.js'

const relationFields = new WeakMap<ModelClass, Map<string, Field>>()

/** The class whose relations this one has unchanged, so that their records can share a batch. */
function definerOf(model: ModelClass): ModelClass {
  const source = getterOf(model, 'relationMappings') ?? model.relationMappings
  const isSameForAll = typeof source !== 'function' || !factsOf(source).usesThis
  let definer = model
  while (isSameForAll && !Object.hasOwn(definer, 'relationMappings')) {
    definer = Object.getPrototypeOf(definer) as ModelClass
  }
  return definer
}

function relationField(model: ModelClass, name: string): Field {
  const fields = relationFields.get(model) ?? new Map<string, Field>()
  if (!fields.has(name)) {
    fields.set(
      name,
      perDatabase({ model: model.name, name, type: 'relation', batchFn: loadRelation(name) }),
    )
    relationFields.set(model, fields)
  }
  return fields.get(name)!
}

export const objectionOrm: Orm = {
  relationsOf(type) {
    if (!isModelClass(type)) return undefined
    const model = unbound(type)
    const names = Object.keys(mappingsOf(model) ?? {})
    equip(model)
    checkDeferred(model)
    return names
      .filter((name) => {
        // A getter of the app's own by that name stays in charge.
        const getter = getterOf(model.prototype, name)
        return !getter || isFieldGetter(getter)
      })
      .map((name) => relationField(definerOf(model), name))
  },

  clashOf(model, name) {
    if (!isModelClass(model)) return undefined
    if (Object.hasOwn(mappingsIfReady(model) ?? {}, name)) return 'a relation'
    const columns = [idColumnsOf(model), Object.keys(model.jsonSchema?.properties ?? {})].flat()
    return columns.includes(name) ? 'a column' : undefined
  },

  idOf(record) {
    const model = classOf(record)
    if (!isModelClass(model) || model.getIdColumn() === null) return Reflect.get(record, 'id')
    const id = model.getIdRelationProperty().getProps(record)
    if (id.includes(undefined)) return undefined
    return id.length === 1 ? id[0] : id
  },

  tableOf(record) {
    const model = classOf(record)
    return isModelClass(model) && Reflect.get(model, 'tableName') ? model.getTableName() : undefined
  },

  hasOwnDatabase(record) {
    const model = classOf(record)
    if (!isModelClass(model)) return false
    return boundClassOf(record) !== unbound(model) || model.knex !== model.objectionModelClass.knex
  },

  originOf(model, { db }) {
    if (!isModelClass(model)) return ''
    const table: unknown = Reflect.get(model, 'tableName') && model.getTableName()
    return valueKey(table) + valueKey(db ?? model.knex())
  },

  query: createQuery,
  checkEmpty,
  isAppsRead,

  inTransaction(target) {
    let knex = target
    if (isModelClass(target)) knex = target.knex()
    else if (target instanceof QueryBuilder) knex = (target as unknown as Query).unsafeKnex()
    return typeof knex === 'function' && Reflect.get(knex, 'isTransaction') === true
  },
}
