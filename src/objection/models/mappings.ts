import { PreludeError } from '../../diagnostics/errors.js'
import { isModelClass, type Mappings, type ModelClass, type Relation } from '../internals.js'

/** Objection's own getter would cache mappings that a circular import has left half empty. */
export function mappingsOf(model: ModelClass): Mappings | null {
  const mappings = model.relationMappings
  return typeof mappings === 'function' ? mappings.call(model) : mappings
}

/** `undefined` while the mappings refer to a module that has not finished loading. */
export function mappingsIfReady(model: ModelClass): Mappings | null | undefined {
  try {
    return mappingsOf(model)
  } catch {
    return undefined
  }
}

/** Objection keeps a relation whose mapping is wrong, half made, and would hand it out next time. */
export function relationOf(model: ModelClass, name: string): Relation {
  try {
    return model.getRelation(name)
  } catch (error) {
    if (Object.hasOwn(model, '$$relations')) Reflect.deleteProperty(model.$$relations!, name)
    throw error
  }
}

/** None for a table without a key, whose model may say so by an `idColumn` that throws. */
export function idColumnsOf(model: ModelClass): string[] {
  try {
    return [model.getIdColumn() ?? []].flat()
  } catch {
    return []
  }
}

export function unknownName(
  model: ModelClass,
  kind: string,
  name: unknown,
  known: object,
): PreludeError {
  const names = Object.keys(known)
  const list = names.length > 0 ? `It has ${names.join(', ')}.` : 'It has none.'
  return new PreludeError(`${model.name} has no ${kind} "${String(name)}". ${list}`)
}

/** Checks the names that a loader was given. False if the models are not all there to tell. */
export function checkNames(model: ModelClass, relation: string, modifier: unknown): boolean {
  const mappings = mappingsIfReady(model)
  if (!mappings) return false
  if (!Object.hasOwn(mappings, relation)) throw unknownName(model, 'relation', relation, mappings)

  const names = [modifier].flat().filter((name) => typeof name === 'string')
  if (names.length === 0) return true
  const related = mappings[relation]!.modelClass
  if (!isModelClass(related)) return false
  // A model with its own `modifierNotFound` may make modifiers up.
  if (related.modifierNotFound !== related.objectionModelClass.modifierNotFound) return true
  const known = related.getModifiers()
  for (const name of names) {
    if (!(name in known)) throw unknownName(related, 'modifier', name, known)
  }
  return true
}
