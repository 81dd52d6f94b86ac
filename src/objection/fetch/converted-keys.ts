// A model's `$parseDatabaseJson` may turn a key into an id object, a date into text, or a
// `numeric` into a number. The records then hold other values than the rows do.

import { describe, PreludeError } from '../../diagnostics/errors.js'
import { isWrapper, unwrap } from '../../fields/keys.js'
import type { ModelClass, Row } from '../internals.js'

interface Converter {
  $parseDatabaseJson(row: Row): Row
  $formatDatabaseJson(json: Row): Row
}

/** A key's columns on one side of a link, by the names of their properties. */
export interface KeySide {
  model: ModelClass
  props: string[]
}

function converterOf(model: ModelClass): Converter {
  return new model() as Converter
}

/** The key as a driver can bind it. */
export function bindable(key: unknown[], { model, props }: KeySide): unknown[] {
  if (!key.some(isWrapper)) return key
  return key.map((part, i) => {
    if (!isWrapper(part)) return part
    const prop = props[i] ?? props[0]!
    const row = converterOf(model).$formatDatabaseJson({ [prop]: part })
    const value = unwrap(row[model.propertyNameToColumnName(prop)] ?? part)
    if (!isWrapper(value)) return value
    throw new PreludeError(
      `The key ${model.name}.${prop} is ${describe(part)}, which no database can compare. ` +
        'Turn it back in $formatDatabaseJson(), or give it a toJSON() or toString().',
    )
  })
}

/** A row's key as this side's records would hold it, and then bind it. */
export function asParsed(key: unknown[], side: KeySide): unknown[] {
  const { model, props } = side
  const row = props.map((prop, i) => [model.propertyNameToColumnName(prop), key[i]])
  const json = converterOf(model).$parseDatabaseJson(Object.fromEntries(row) as Row)
  return bindable(
    props.map((prop, i) => json[prop] ?? key[i]),
    side,
  )
}
