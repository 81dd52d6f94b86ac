// What the ready-made loaders have in common.

import { describe, PreludeError } from '../../diagnostics/errors.js'
import type { BatchTools, Field } from '../../fields/fields.js'
import { isPlainObject, type Class } from '../../util/values.js'
import { isModelClass, type ModelClass, type Query, type Sql } from '../internals.js'
import type { Link } from '../fetch/links.js'
import { findAlias } from '../fetch/per-parent.js'
import { checkNames } from '../models/mappings.js'
import { callSync } from '../scope/scope.js'

export type Load = (
  records: object[],
  batch: BatchTools,
) => Promise<(record: object, index?: number) => unknown>

interface Source {
  relation?: string
  modify?: unknown
}

const sources = new WeakMap<object, Source>()
const deferred = new WeakMap<object, (() => void)[]>()

/** Checks a loader's arguments, and remembers the names to check once its model is known. */
export function loader<T>(caller: string, source: Source, load: Load): T {
  const { relation, modify } = source
  if ('relation' in source && (typeof relation !== 'string' || relation === '')) {
    throw new PreludeError(`${caller} needs the name of a relation, but got ${describe(relation)}.`)
  }
  const isModifier = (item: unknown): boolean =>
    typeof item === 'function' || typeof item === 'string' || isPlainObject(item)
  if (modify !== undefined && ![modify].flat().every(isModifier)) {
    throw new PreludeError(
      `${caller} needs a function or a name as its modifier, but got ${describe(modify)}.`,
    )
  }
  sources.set(load, source)
  return load as T
}

/** A function gets the batch. A modifier by name gets the call's arguments. */
export function applyModifier(query: Query, modify: unknown, batch: BatchTools): void {
  for (const item of [modify ?? []].flat()) {
    if (typeof item === 'function') callSync('A modifier', query, item, query, [query, batch])
    else query.modify(item, ...batch.args)
  }
}

/** The columns that these operands name, themselves or by an alias. Expressions name none. */
export function columnsNamed(link: Link, query: Query, sql: Sql, operands: unknown[]): string[] {
  return operands.flatMap((name) => {
    if (typeof name !== 'string') return []
    const item = findAlias(query, sql, name)
    if (!item) return link.qualify(query, name)
    return item.column ? `${item.table ?? query.tableRef()}.${item.column}` : []
  })
}

/** Fits a loader to its definition. Any other batch function passes as it is. */
export function adoptLoader(model: Class, field: Field): Field {
  const source = sources.get(field.batchFn)
  if (!source) return field
  const { relation, modify } = source
  if (relation !== undefined) {
    const check = (): boolean => {
      try {
        if (isModelClass(model)) return checkNames(model, relation, modify)
        throw new PreludeError(
          'Only Objection models have relations. Use byId() or byForeignKey().',
        )
      } catch (error) {
        throw new PreludeError(`${field.model}.${field.name}: ${(error as Error).message}`)
      }
    }
    if (!check()) deferred.set(model, [...(deferred.get(model) ?? []), check])
  }
  if (field.default === undefined) return field

  // A loader says `null` for nothing, which is what `default` is meant to replace.
  const load = field.batchFn as Load
  const batchFn: Load = async (records, batch) => {
    const valueOf = await load(records, batch)
    return (record, index) => valueOf(record, index) ?? undefined
  }
  return { ...field, batchFn }
}

/** Runs the checks that circular imports put off, when a render first meets the model. */
export function checkDeferred(model: ModelClass): void {
  for (let type: unknown = model; isModelClass(type); type = Object.getPrototypeOf(type)) {
    for (const check of deferred.get(type) ?? []) check()
  }
}
