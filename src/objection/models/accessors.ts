import { Model } from 'objection'
import { relationProperty, withInertRelations } from '../../core/accessors.js'
import { unbound, type ModelClass } from '../internals.js'
import { mappingsIfReady } from './mappings.js'

type Method = (this: unknown, ...args: unknown[]) => unknown

export function wrapMethod(owner: object, name: string, wrap: (original: Method) => Method): void {
  const value = wrap(Reflect.get(owner, name) as Method)
  Object.defineProperty(owner, name, { value, writable: true, configurable: true })
}

const equipped = new WeakSet<object>()

/** Puts an accessor for each relation on the model's prototype, unless the name is taken. */
export function equip(model: ModelClass): void {
  if (equipped.has(model)) return
  const mappings = mappingsIfReady(model)
  if (!mappings) return
  equipped.add(model)
  const { prototype } = unbound(model)
  for (const name of Object.keys(mappings)) {
    if (!(name in prototype)) Reflect.defineProperty(prototype, name, relationProperty(name))
  }
}

export function hookIntoObjection(): void {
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
