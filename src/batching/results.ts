import { describe, MissingKeyError, PreludeError } from '../diagnostics/errors.js'
import { fieldsOf, labelOf, orm, type Field } from '../fields/fields.js'
import { idKey } from '../fields/keys.js'
import { copyData } from '../data/copy.js'
import { abandon, isObject, isPlainObject, isThenable } from '../util/values.js'

/** Stands in for the value of a record whose batch or result function threw. */
export class Failure {
  constructor(readonly error: unknown) {}

  /** What `run` returns, or the Failure for what it throws. */
  static catch(run: () => unknown): unknown {
    try {
      return run()
    } catch (error) {
      return new Failure(error)
    }
  }

  /** Returns a value, and throws a Failure's error. */
  static unwrap(value: unknown): unknown {
    if (value instanceof Failure) throw value.error
    return value
  }
}

type Lookup = (record: object, index: number) => unknown

/** Turns what a batch function returned into one value, or one Failure, for each record. */
export function valuesOf(
  field: Field,
  result: unknown,
  records: object[],
  given: object[],
): unknown[] {
  const lookup = lookupFor(field, result)
  // An index counts in the array that the function was given, which it may have sorted.
  const isSorted =
    given.length === records.length && given.some((record, i) => record !== records[i])
  const indexes = isSorted ? new Map(given.map((record, i) => [record, i])) : undefined
  return records.map((record, index) => {
    try {
      const value = lookup(record, indexes?.get(record) ?? index)
      if (value === undefined) return copyData(field.default)
      if (!isThenable(value)) return value
      abandon(value)
      throw new PreludeError(
        `${labelOf(field)} gave a promise as a record's value. Await it in the batch function.`,
      )
    } catch (error) {
      return new Failure(error)
    }
  })
}

function lookupFor(field: Field, result: unknown): Lookup {
  if (typeof result === 'function') return result as Lookup
  if (result instanceof Map) return mapLookup(field, result)
  if (isPlainObject(result)) return mapLookup(field, new Map(Object.entries(result)))
  const fix = Array.isArray(result)
    ? ' For rows, return groupBy(rows, key). For one value per record, return (record, index) => values[index].'
    : ''
  throw new PreludeError(
    `The batch function of ${labelOf(field)} must return a Map, an object keyed by id or a ` +
      `function, but returned ${describe(result)}.${fix}`,
  )
}

function mapLookup(field: Field, result: Map<unknown, unknown>): Lookup {
  // Most results are keyed by plain numbers, and need no second Map.
  let isByNumber = true
  let hasTuples = false
  for (const key of result.keys()) {
    isByNumber &&= Number.isSafeInteger(key)
    hasTuples ||= Array.isArray(key)
  }
  const byId = isByNumber ? result : indexById(field, result)

  return (record) => {
    if (byId.size === 0 || (!isByNumber && result.has(record))) return result.get(record)
    const id = orm.idOf(record)
    if (id === undefined) {
      throw new MissingKeyError(
        `The result of ${labelOf(field)} is keyed by id, but a record has none. ` +
          'Select its id, or return a Map keyed by record.',
      )
    }
    if (Array.isArray(id) && id.length > 1 && !hasTuples) {
      throw new PreludeError(
        `The records of ${labelOf(field)} have a composite id. Return a Map keyed by record ` +
          'or by array, as groupBy(rows, (row) => [row.a, row.b]) gives.',
      )
    }
    return byId.get(idKey(id))
  }
}

function indexById(field: Field, result: Map<unknown, unknown>): Map<unknown, unknown> {
  const byId = new Map<unknown, unknown>()
  for (const [key, value] of result) {
    if (isObject(key) && fieldsOf(key)) continue
    const id = idKey(key)
    if (byId.has(id)) {
      throw new PreludeError(
        `The result of ${labelOf(field)} holds the id ${String(key)} twice, in different types. ` +
          'Build it with groupBy(), which merges them.',
      )
    }
    byId.set(id, value)
  }
  return byId
}
