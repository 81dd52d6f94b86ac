// Which database a record came from, and so where its relations are read.

import { describe, PreludeError } from '../../diagnostics/errors.js'
import type { Access, BatchTools, Field, RecordFunction } from '../../fields/fields.js'
import { Failure, valuesOf } from '../../batching/results.js'
import type { Class } from '../../util/values.js'
import { classOf, isModelClass, unbound, wrapMethod } from '../internals.js'
import type { Knex, ModelClass, Query } from '../internals.js'
import { observeResults } from '../fetch/stock.js'
import { scopeJoinsOf } from '../scope/joins.js'
import { addScopes } from '../scope/scope.js'

/** The database of each record that a bound model made as an instance of an unbound class. */
const lostBindings = new WeakMap<object, Knex>()
let hasLostBindings = false

function boundKnexOf(model: unknown): Knex | undefined {
  return isModelClass(model) && unbound(model) !== model ? model.knex() : undefined
}

/** A `fromDatabaseJson` that picks a subclass by a column loses what `bindKnex` bound. */
export function rememberLostBindings(model: ModelClass): void {
  const knex = boundKnexOf(model)
  if (!knex || model.fromDatabaseJson === model.objectionModelClass.fromDatabaseJson) return
  hasLostBindings = true
  wrapMethod(
    model,
    'fromDatabaseJson',
    (original) =>
      function (...args) {
        const record = original.apply(this, args) as object
        if (record && !boundKnexOf(classOf(record))) lostBindings.set(record, knex)
        return record
      },
  )
}

export function copyDatabase(record: object, copy: object): void {
  if (lostBindings.has(record)) lostBindings.set(copy, lostBindings.get(record)!)
}

/** Once a transaction on the class's own database has ended, that database answers. */
function lostKnexOf(record: object): Knex | undefined {
  const knex = lostBindings.get(record)
  const isOver =
    knex?.isCompleted?.() && knex.client.config === classOf(record).knex()?.client.config
  return isOver ? undefined : knex
}

/** The record's class, bound to the database that it came from. */
export function boundClassOf(record: object): ModelClass {
  const knex = lostKnexOf(record)
  return knex ? classOf(record).bindKnex(knex) : classOf(record)
}

/** Calls a function for these records alone, with their index among them. */
function only(records: object[], read: RecordFunction): RecordFunction {
  const indexes = new Map(records.map((record, index) => [record, index]))
  return (record) => (indexes.has(record) ? read(record, indexes.get(record)!) : undefined)
}

/** Batches go by class, which does not show a lost binding. This calls once for each database. */
export function perDatabase(field: Field): Field {
  async function callForEach(records: object[], batch: BatchTools): Promise<unknown> {
    const values = new Map<object, unknown>()
    for (const knex of new Set(records.map(lostKnexOf))) {
      const group = records.filter((record) => lostKnexOf(record) === knex)
      const given = group.slice()
      const result = await field.batchFn(given, {
        args: batch.args,
        context: batch.context,
        signal: batch.signal,
        query: (model) => batch.query(knex && isModelClass(model) ? model.bindKnex(knex) : model),
        async load(what, ...args) {
          const asked = given.slice()
          const all = await batch.load(
            typeof what === 'function' ? only(asked, what) : what,
            ...args,
          )
          const byRecord = new Map(records.map((record, i) => [record, all[i]]))
          return asked.map((record) => byRecord.get(record))
        },
      })
      valuesOf(field, result, group, given).forEach((value, i) => values.set(group[i]!, value))
    }
    return (record: object) => Failure.unwrap(values.get(record))
  }
  const batchFn: Field['batchFn'] = (records, batch) =>
    hasLostBindings && records.some((record) => lostBindings.has(record))
      ? callForEach(records, batch)
      : field.batchFn(records, batch)
  return { ...field, batchFn }
}

/** A query on the render's `db`, else on the knex that `owner` is bound to, else the model's. */
export function createQuery(
  model: unknown,
  owner: Class,
  { db, context, scopes }: Access,
  onResult?: (result: object) => void,
): Query {
  if (!isModelClass(model)) {
    throw new PreludeError(`batch.query() needs an Objection model, but got ${describe(model)}.`)
  }
  // Bound results remember their database for the next level.
  const bound = db ? undefined : boundKnexOf(owner)
  const target = bound ? model.bindKnex(bound) : model
  const fallback = target.knex() || !isModelClass(owner) ? undefined : owner.knex()
  const query = target.query(db ?? fallback).context(context)
  if (onResult) observeResults(query, onResult)
  if (scopes.length > 0) {
    scopeJoinsOf(target)
    addScopes(query, scopes, context)
  }
  return query
}
