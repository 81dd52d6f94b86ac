// Tells a record that a `select` made, whose missing key is a mistake, from one made in memory,
// which has no key yet. Objection 3 does not, and Objection 4 misses a custom `fromDatabaseJson`.

import { isObject, ownValue } from '../../util/values.js'
import { classOf, isModelClass, wrapMethod, type ModelClass } from '../internals.js'
import { copyDatabase } from './databases.js'
import { checkColumns } from './placeholders.js'

/** Returns its argument, on which the subclass below then puts its private field. */
const Itself = function (record: object): object {
  return record
} as unknown as new (record: object) => object

/** Every row gets this mark, and a WeakSet would cost more than the row does. */
class Selected extends Itself {
  readonly #mark = true

  static has(record: object): boolean {
    return #mark in record && record.#mark
  }

  static add(record: object): void {
    if (!(#mark in record) && Object.isExtensible(record)) new Selected(record)
  }
}

const written = new WeakSet<object>()
const watched = new WeakSet<ModelClass>()

/** Starts to mark the records of a copy of Objection. */
export function markSelected(base: ModelClass): void {
  watched.add(base.objectionModelClass)
  const before = (name: string, note: (record: object, source: unknown) => void): void =>
    wrapMethod(
      base.prototype,
      name,
      (original) =>
        function (...args) {
          note(this as object, args[0])
          return original.apply(this, args)
        },
    )
  // An insert hands its record what the database returned, which is no whole row.
  before('$toDatabaseJson', (record) => written.add(record))
  wrapMethod(
    base.prototype,
    '$setDatabaseJson',
    (original) =>
      function (...args) {
        const record = this as object
        if (written.has(record)) return original.apply(record, args)
        Selected.add(record)
        const result = original.apply(record, args)
        checkColumns(record)
        return result
      },
  )
  before('$setJson', (record, json) => isObject(json) && Selected.has(json) && Selected.add(record))
  wrapMethod(
    base.prototype,
    '$clone',
    (original) =>
      function (...args) {
        const copy = original.apply(this, args)
        copyMarks(this, copy)
        return copy
      },
  )
}

function copyMarks(source: unknown, copy: unknown): void {
  if (!isObject(source) || !isObject(copy)) return
  if (!Array.isArray(source)) {
    if (!isModelClass(classOf(source))) return
    if (Selected.has(source)) Selected.add(copy)
    copyDatabase(source, copy)
  }
  for (const key of Object.keys(source)) copyMarks(ownValue(source, key), ownValue(copy, key))
}

export function isSelected(record: object): boolean {
  const model = classOf(record)
  if (!isModelClass(model)) return false
  if (Selected.has(record) || '$$isFromDatabase' in record) return true
  // Of another copy of Objection 3 nothing is known, and an error is better than a wrong `null`.
  return !watched.has(model.objectionModelClass) && !('BelongsToManyRelation' in model)
}
