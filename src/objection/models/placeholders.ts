import { inheritedProperty, isFieldGetter } from '../../fields/accessors.js'
import { fieldsOf } from '../../fields/fields.js'
import { isObject, ownValue } from '../../util/values.js'
import { isDevelopment, warnOnce } from '../../diagnostics/warnings.js'
import { classOf, isModelClass, unbound, type ModelClass } from '../internals.js'
import { mappingsIfReady } from './mappings.js'

/** For each class, the warnings that its placeholders deserve, by name. */
const found = new WeakMap<object, Map<string, string>>()

/**
 * Warns of a value that the class itself puts where a relation or prelude goes. It counts as loaded,
 * since nothing tells it from one that a route has set to hide something.
 */
export function checkEmpty(record: object, name: string): void {
  const type = classOf(record)
  if (!isModelClass(type)) return
  let warnings = found.get(type)
  if (!warnings) found.set(type, (warnings = findPlaceholders(unbound(type))))
  const warning = warnings.get(name)
  if (warning) warnOnce(unbound(type), name, warning)
}

/** For each class, the names of its relations. None in production. */
const relationNames = new WeakMap<object, string[]>()

/** Warns of a row's column that has a relation's name. An object there may be the relation, as JSON. */
export function checkColumns(record: object): void {
  const type = classOf(record)
  let names = relationNames.get(type)
  if (!names) {
    names = isDevelopment() ? Object.keys(mappingsIfReady(type) ?? {}) : []
    relationNames.set(type, names)
  }
  for (const name of names) {
    const value = Object.hasOwn(record, name) ? ownValue(record, name) : undefined
    if (value === undefined || value === null || isObject(value)) continue
    const model = unbound(type)
    warnOnce(
      model,
      name,
      `The column "${name}" in the rows of ${model.getTableName()} hides the relation ` +
        `${model.name}.${name}, which will not load. Rename one of the two.`,
    )
  }
}

function findPlaceholders(model: ModelClass): Map<string, string> {
  const warnings = new Map<string, string>()
  const blank = blankOf(model)
  const names = [...Object.keys(mappingsIfReady(model) ?? {}), ...(fieldsOf(blank)?.keys() ?? [])]
  for (const name of names) {
    const own = Object.getOwnPropertyDescriptor(blank, name)
    const { get, set } = own ?? inheritedProperty(blank, name) ?? {}
    const start = `${model.name}.${name} is empty and will not load, since the class`
    const preload = `or load it in the route with withGraphFetched('${name}').`
    if (get && set && !isFieldGetter(get)) {
      warnings.set(name, `${start} has a getter and setter of that name. Rename them, ${preload}`)
    } else if (ownValue(blank, name) !== undefined) {
      warnings.set(
        name,
        `${start} presets it. Remove that value (in TypeScript, write "declare ${name}").`,
      )
    }
  }
  return warnings
}

/** Objection makes such blank records too, to map its column names. */
function blankOf(model: ModelClass): object {
  try {
    return new model()
  } catch {
    return Object.create(model.prototype) as object
  }
}
