import { inheritedProperty } from '../fields/accessors.js'
import { MISSING } from './entries.js'
import { BatchError } from '../diagnostics/errors.js'
import { advance, loadPaths, type Path } from './paths.js'
import { keepPreloaded } from '../fields/preloaded.js'
import type { CoreRegistry } from './registry.js'
import { Failure } from './results.js'
import type { Slot } from './slot.js'

/** Loads the paths, and keeps their values for plain reads. If any batch fails, it keeps none. */
export async function preloadPaths(
  registry: CoreRegistry,
  records: object[],
  paths: Path[],
): Promise<void> {
  const { stamp } = registry
  const request = { template: undefined, deadline: registry.limits.deadline() }
  registry.collections.add(records, 'given')
  await loadPaths(registry, records, paths, request)

  const loaded: [object, Slot, unknown][] = []
  for (const path of paths) {
    const visit = (record: object, slot: Slot, value: unknown): void => {
      const { model, name } = slot.field
      if (value instanceof Failure) throw new BatchError({ model, prelude: name }, value.error)
      if (registry.entries.of(record).get(slot) !== MISSING) loaded.push([record, slot, value])
    }
    advance(registry, records, path, request, { visit })
  }

  for (const [record, { field, argsKey }, value] of loaded) {
    keepPreloaded(record, field.name, argsKey, { value, stamp })
    // A relation shows in JSON, as after eager loading. It stays an accessor, so that a render
    // under another scope is not handed this value. An own value must give way too.
    const enumerable = field.type === 'relation'
    const property = inheritedProperty(record, field.name)
    if (property && (enumerable || Object.hasOwn(record, field.name))) {
      Reflect.defineProperty(record, field.name, { ...property, enumerable })
    }
  }
}
