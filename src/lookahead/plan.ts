import type { PathStep } from '../batching/entries.js'
import { fieldsOf, orm, type Field } from '../fields/fields.js'
import type { CoreRegistry } from '../batching/registry.js'
import { ownValue, type Class } from '../util/values.js'

export interface Planned {
  readonly field: Field
  readonly origin: string
  readonly records: object[]
}

/** The batches that a first miss in this collection would start, and the values that it holds. */
export function plan(
  registry: CoreRegistry,
  records: object[],
  { model, name }: PathStep,
): { batches: Planned[]; held: unknown[] } {
  if (model === undefined) {
    return { batches: [], held: records.map((record) => ownValue(record, name)) }
  }
  const held: unknown[] = []
  const batches: Planned[] = []
  const byClass = new Map<unknown, Planned>()
  for (const record of records) {
    const field = fieldsOf(record)?.get(name)
    if (field?.model !== model) continue
    const kept = registry.present.either(record, field, '')
    if (kept) {
      held.push(kept.value)
      continue
    }
    const type = record.constructor as Class
    let batch = byClass.get(type)
    if (!batch) {
      const origin = orm.originOf(type, registry.access)
      batch = batches.find((other) => other.field === field && other.origin === origin)
      if (!batch) batches.push((batch = { field, origin, records: [] }))
      byClass.set(type, batch)
    }
    batch.records.push(record)
  }
  return { batches, held }
}
