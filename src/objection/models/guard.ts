import { describe, PreludeError } from '../../diagnostics/errors.js'
import { inheritedProperty, isFieldGetter } from '../../fields/accessors.js'
import { addGuard } from '../../fields/unloaded.js'
import { getterOf, type Class } from '../../util/values.js'
import { classOf, isModelClass, unbound, wrapMethod } from '../internals.js'
import { folderOf } from './callers.js'
import { equip } from './equip.js'

/**
 * Makes the read of an unloaded relation an error wherever it cannot load: in a route, a job, a
 * hook or a batch function. It covers the class and its subclasses, and is for tests and development.
 *
 * @example
 * if (process.env.NODE_ENV !== 'production') guardRelations(Model)
 */
export function guardRelations(model: Class, how: 'throw' | 'warn' = 'throw'): void {
  if (!isModelClass(model)) {
    throw new PreludeError(`guardRelations() needs an Objection model, but got ${describe(model)}.`)
  }
  if (how !== 'throw' && how !== 'warn') {
    throw new PreludeError(`guardRelations() needs 'throw' or 'warn', but got ${describe(how)}.`)
  }
  if (folderOf(model.objectionModelClass) === undefined) {
    throw new PreludeError(
      "guardRelations() cannot tell Objection's own reads from the app's, since Objection is " +
        'part of a bundle. Mark it as external, or leave the guard to the tests.',
    )
  }
  equip(model)
  const { prototype } = unbound(model)
  addGuard(prototype, how)
  for (const name of ['$setJson', '$setDatabaseJson', '$clone']) {
    wrapMethod(
      prototype,
      name,
      (original) =>
        function (...args) {
          const result = original.apply(this, args)
          uncoverRelations((name === '$clone' ? result : this) as object)
          return result
        },
    )
  }
}

/** A class field such as `author!: User` leaves an own `undefined`, whose read no guard would see. */
function uncoverRelations(record: object): void {
  // The rows of a join are made without a query of their model's.
  equip(classOf(record))
  for (const name of classOf(record).getRelationNames()) {
    if (getterOf(record, name) || Reflect.get(record, name) !== undefined) continue
    const property = inheritedProperty(record, name)
    if (property?.get && isFieldGetter(property.get)) Reflect.defineProperty(record, name, property)
  }
}
