import { relationProperty, withInertRelations } from '../../fields/accessors.js'
import { unbound, wrapMethod, type Method, type ModelClass } from '../internals.js'
import { rememberLostBindings } from './databases.js'
import { mappingsIfReady } from './mappings.js'

const met = new WeakSet<object>()
const equipped = new WeakSet<object>()
const hooked = new WeakSet<object>()

/** Puts an accessor for each relation on the model's prototype, unless the name is taken. */
export function equip(model: ModelClass): void {
  if (equipped.has(model)) return
  if (!met.has(model)) {
    met.add(model)
    hookInto(model.objectionModelClass)
    rememberLostBindings(model)
  }
  const mappings = mappingsIfReady(model)
  if (!mappings) return
  equipped.add(model)
  const { prototype } = unbound(model)
  for (const name of Object.keys(mappings)) {
    if (!(name in prototype)) Reflect.defineProperty(prototype, name, relationProperty(name))
  }
}

/** Wraps the methods of one copy of Objection. A render may meet the models of another. */
export function hookInto(Model: ModelClass): void {
  // Objection 3 exports a subclass of its `objectionModelClass`.
  if (hooked.has(Model.objectionModelClass)) return
  hooked.add(Model.objectionModelClass)

  // A helper may read a relation of a record that no render has seen, such as one in a private
  // field. So a model gets its accessors as soon as it makes records.
  for (const name of ['query', 'fromJson']) {
    wrapMethod(
      Model,
      name,
      (original) =>
        function (...args) {
          equip(this as ModelClass)
          return original.apply(this, args)
        },
    )
  }

  // These walk all relations of a record, and must find only those that are there.
  const inert = (original: Method): Method =>
    function (...args) {
      return withInertRelations(true, () => original.apply(this, args))
    }
  for (const name of [
    '$toJson',
    '$setJson',
    '$validate',
    '$clone',
    '$setRelated',
    '$appendRelated',
  ]) {
    wrapMethod(Model.prototype, name, inert)
  }
  for (const name of ['ensureModel', 'traverse', 'traverseAsync']) wrapMethod(Model, name, inert)
}
