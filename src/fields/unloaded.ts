// What happens when a plain read finds a relation unloaded, in a place where it cannot load.

import { AsyncLocalStorage } from 'node:async_hooks'
import { PreludeError } from '../diagnostics/errors.js'
import { isDevelopment, warnOnce } from '../diagnostics/warnings.js'
import type { AnyFunction } from '../util/values.js'
import { labelOf, orm, type Field } from './fields.js'

export type GuardAction = 'throw' | 'warn'

const guards = new WeakMap<object, GuardAction>()
let hasGuards = false

/** The prelude whose batch function is running. Work that outlives the function finds none. */
const running = new AsyncLocalStorage<{ field: Field | undefined }>()
let watched = 0

export function addGuard(prototype: object, action: GuardAction): void {
  guards.set(prototype, action)
  hasGuards = true
}

/** That of the nearest class that has one. */
function guardOf(record: object): GuardAction | undefined {
  if (!hasGuards) return undefined
  for (let owner = Object.getPrototypeOf(record); owner; owner = Object.getPrototypeOf(owner)) {
    const action = guards.get(owner)
    if (action) return action
  }
  return undefined
}

/** A relation has no batch function of the app's, though it may load on behalf of one. */
export function isWatched(field: Field): boolean {
  return field.type !== 'relation' && !field.compute && isDevelopment()
}

/** Runs a batch function. In development, its reads of unloaded relations warn. */
export function watchReads<T>(field: Field, work: () => Promise<T>): Promise<T> {
  if (!isWatched(field)) return watched > 0 ? running.run({ field: undefined }, work) : work()
  const place: { field: Field | undefined } = { field }
  watched++
  return running.run(place, work).finally(() => {
    place.field = undefined
    // While it is enabled, it slows every promise of the process down.
    if (--watched === 0) running.disable()
  })
}

/** Gives the `undefined` of an unloaded relation, unless a guard throws. `getter` was called for it. */
export function readUnloaded(record: object, name: string, getter: AnyFunction): undefined {
  const action = guardOf(record)
  const field = watched > 0 ? running.getStore()?.field : undefined
  if (!action && !field) return
  // Tools that walk a prototype's properties read them on the prototype itself.
  if (Object.hasOwn(record, 'constructor') || !orm.isAppsRead(record, getter)) return

  const label = `${record.constructor.name}.${name}`
  const problem = field
    ? `The batch function of ${labelOf(field)} read ${label}, which is not loaded. Define the ` +
      `prelude with computed(), or read it with await batch.load((record) => record.${name}).`
    : `${label} was read where it cannot load, and is not loaded. Load it first with ` +
      `withGraphFetched('${name}') or await preload(records, '${name}').`
  const message = `${problem} To ask whether it is loaded, use Object.hasOwn(record, '${name}').`
  if (action === 'throw') throw new PreludeError(message)
  warnOnce(field ?? guards, label, message)
}
