import { MissingKeyError, PreludeError } from '../../diagnostics/errors.js'
import type { BatchTools } from '../../fields/fields.js'
import { idKey } from '../../fields/keys.js'
import { addCondition } from '../scope/conditions.js'
import { arrayBinding, column, fitsArray } from '../sql/dialect.js'
import { classOf, isModelClass } from '../internals.js'
import type { Knex, ModelClass, Query, Raw, Sql } from '../internals.js'
import { joinKeyLists } from './key-lists.js'
import { checkNames, relationOf, unknownName } from '../models/mappings.js'
import type { Chunk, Parent } from './parents.js'
import { boundClassOf } from '../models/databases.js'
import { isSelected } from '../models/selected.js'
import { asParsed, bindable, type KeySide } from './converted-keys.js'
import { relationQuery, type AskOwner, type OpenQuery } from './open-relation.js'

/** How the rows of a table belong to records: by a relation, or by a column. */
export interface Link {
  readonly model: ModelClass
  readonly isOneToOne: boolean
  /** The record's key, or `undefined` if it points at nothing. */
  keyOf(record: object): unknown[] | undefined
  bindingsOf(key: unknown[]): number
  /** The column that a bare name means: an `extra` of the join table, or the related table's. */
  qualify(query: Query, name: string): string
  createQuery(batch: BatchTools, ask: AskOwner): OpenQuery
  /** Adds the condition on the keys. Returns what gives a row's key in SQL. */
  restrict(sql: Sql, query: Query, chunk: Chunk): Raw[]
  /** The key of a row, if the row's own columns hold it. */
  keyOfChild?: (child: object) => unknown[]
  match(chunk: Chunk, key: unknown[]): Parent
}

const byKeyColumns = {
  qualify,
  bindingsOf: (key: unknown[]): number => key.length,
}

/** Matches a row's key as it is, or else as the records' model converts it. */
function matcher(side: KeySide): Link['match'] {
  return (chunk, key) => {
    const parent = chunk.match(key) ?? chunk.match(asParsed(key, side))
    if (parent) return parent
    throw new PreludeError(
      `A row with the key ${key.map(String).join(', ')} matches no record exactly. ` +
        'Give the columns on both sides the same type and collation.',
    )
  }
}

function whereKeyIn(sql: Sql, knex: Knex, columns: Raw[], { parents }: Chunk): Raw[] {
  const isComposite = columns.length > 1
  const keys = parents.map(({ key }) => (isComposite ? key : key[0]))
  addCondition(sql, () => {
    if (fitsArray(knex, keys)) sql.where(knex.raw('? = any(?)', [columns[0], arrayBinding(keys)]))
    else sql.whereIn(isComposite ? columns : columns[0], keys)
  })
  return columns
}

function isComplete(key: unknown[]): boolean {
  for (const part of key) if (part === null || part === undefined) return false
  return true
}

function missingColumn(record: object, name: string): PreludeError {
  return new MissingKeyError(
    `A record of ${classOf(record).name} was loaded without ${name}, which the lookup needs. ` +
      'Add it to the select of the query that loaded the record.',
  )
}

/** Knex's name mappers rename a row's columns, and Objection then looks for the mapping's name. */
function checkSpelling(record: object, { model, props }: KeySide): void {
  const plain = (name: string): string => name.replaceAll('_', '').toLowerCase()
  for (const prop of props.filter((name) => !(name in record))) {
    const meant = Object.keys(record).find((name) => plain(name) === plain(prop))
    if (!meant) continue
    const table = model.getTableName()
    throw new PreludeError(
      `The relation's mapping names ${table}.${prop}, but the records of ${model.name} have ` +
        `"${meant}", as under knexSnakeCaseMappers(). Write ${table}.${meant} in the mapping.`,
    )
  }
}

const relationLinks = new WeakMap<object, Map<string, Link>>()

export function relationLink(records: object[], name: string): Link {
  const owner = boundClassOf(records[0]!)
  const links = relationLinks.get(owner) ?? new Map<string, Link>()
  if (!links.has(name)) relationLinks.set(owner, links.set(name, createRelationLink(owner, name)))
  return links.get(name)!
}

function createRelationLink(owner: unknown, name: string): Link {
  if (!isModelClass(owner)) {
    throw new PreludeError(
      `Only an Objection model has a relation "${name}". On other classes, use byId() or byForeignKey().`,
    )
  }
  if (!checkNames(owner, name, undefined)) throw unknownName(owner, 'relation', name, {})
  const relation = relationOf(owner, name)
  const { ownerProp, relatedProp, joinTableOwnerProp, relatedModelClass: model } = relation
  const base = model.objectionModelClass
  const side = { model: owner, props: ownerProp.props }
  const relatedSide = { model, props: relatedProp.props }

  const link: Link = {
    ...byKeyColumns,
    model,
    isOneToOne: relation.isOneToOne(),
    match: matcher(side),
    keyOf(record) {
      const key = ownerProp.getProps(record)
      if (!relation.getKeys && isComplete(key)) return bindable(key, side)
      if (key.includes(undefined) && isSelected(record)) {
        checkSpelling(record, side)
        const lacking = ownerProp.props.findIndex(
          (property) => Reflect.get(record, property) === undefined,
        )
        if (lacking >= 0) throw missingColumn(record, `the column "${ownerProp.cols[lacking]}"`)
      }
      if (!relation.getKeys) return undefined
      const keys = new Map(
        bindable(relation.getKeys(record), side).map((item) => [idKey(item), item]),
      )
      return keys.size > 0 ? [...keys.values()] : undefined
    },
    qualify(query, name) {
      const names = [name, model.propertyNameToColumnName(name)]
      const extra = relation.joinTableExtras.find(({ aliasCol }) => names.includes(aliasCol))
      if (!extra) return qualify(query, name)
      return `${relation.joinTableAliasFor?.(query) ?? query.tableRefFor(relation.joinTable!)}.${extra.joinTableCol}`
    },
    createQuery: (batch, ask) => relationQuery(owner, relation, batch.query(model) as Query, ask),
    restrict(sql, query, chunk) {
      if (relation.getKeys) return joinKeyLists(sql, query, relation, chunk)
      const table = joinTableOwnerProp && relation.joinTableAliasFor?.(query)
      const references = (joinTableOwnerProp ?? relatedProp).refs(query)
      const columns = references.map((ref) => (table ? ref.table(table) : ref).toKnexRaw(query))
      return whereKeyIn(sql, query.knex(), columns, chunk)
    },
  }
  if (relation.getKeys) {
    return {
      ...link,
      bindingsOf: (key) => key.length * 4,
      match: (chunk, [i]) => chunk.parents[Number(i)]!,
    }
  }
  // A model that parses its rows itself may change or drop the key.
  const parses = (type: ModelClass): unknown => Reflect.get(type.prototype, '$parseDatabaseJson')
  if (joinTableOwnerProp || parses(model) !== parses(base)) return link
  return {
    ...link,
    keyOfChild(child) {
      const key = relatedProp.getProps(child)
      if (key.includes(undefined)) checkSpelling(child, relatedSide)
      return bindable(key, relatedSide)
    },
  }
}

export type KeySource = string | ((record: never) => unknown)

/** A record's key, or its parts. Throws if the record's `select` left one out. */
export function readKey(record: object, source: KeySource): unknown {
  const value: unknown =
    typeof source === 'string' ? Reflect.get(record, source) : source(record as never)
  const isLacking = Array.isArray(value) ? value.includes(undefined) : value === undefined
  if (!isLacking || !isSelected(record)) return value
  throw missingColumn(
    record,
    typeof source === 'string' ? `the column "${source}"` : 'a column of its key',
  )
}

export function columnLink(
  model: ModelClass,
  names: string[],
  source: KeySource,
  isOneToOne: boolean,
): Link {
  const side = { model, props: names }
  return {
    ...byKeyColumns,
    model,
    isOneToOne,
    match: matcher(side),
    keyOf(record) {
      const value = readKey(record, source)
      const key: unknown[] = Array.isArray(value) ? [...value] : [value]
      if (value === null || value === undefined || key.length === names.length) {
        return isComplete(key) ? bindable(key, side) : undefined
      }
      throw new PreludeError(
        `A key of ${model.name} has ${names.length} parts (${names.join(', ')}), but got ${key.length}. ` +
          'Give an array of them, in that order.',
      )
    },
    createQuery: (batch) => ({ query: batch.query(model) as Query }),
    restrict: (sql, query, chunk) =>
      whereKeyIn(
        sql,
        query.knex(),
        names.map((name) => column(query.knex(), qualify(query, name))),
        chunk,
      ),
  }
}

function qualify(query: Query, name: string): string {
  return name.includes('.')
    ? name
    : `${query.tableRef()}.${query.modelClass().propertyNameToColumnName(name)}`
}
