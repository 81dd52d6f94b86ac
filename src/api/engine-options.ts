// Express hands an engine its options mixed with the page's data. An engine with a cache uses them
// only in the run that compiles, so that use must be no step, which the next run would have to repeat.

import { realOf } from '../replay/inbound/handle.js'
import { dataProperty, isObject } from '../util/values.js'

type Locals = Record<string, unknown>

/** Pug's options that hold objects. */
const PUG_OPTIONS = ['filters', 'filterOptions', 'filterAliases', 'globals', 'plugins']

/** A copy of the locals for one run. An engine may write to it, as to the one that Express makes. */
export function engineOptionsOf(locals: Locals): Locals {
  const options = { ...locals }
  if (isObject(options.settings)) options.settings = withRealViewOptions(options.settings)
  const names = PUG_OPTIONS.filter((name) => isObject(options[name]))
  if (names.length > 0) showRealWhilePugCompiles(options, names)
  return options
}

/** A compiled template also keeps these options, for the renders of other requests. */
function withRealViewOptions(settings: object): object {
  if (!isObject(Reflect.get(settings, 'view options'))) return settings
  return new Proxy(settings, {
    get(_, key) {
      const value: unknown = Reflect.get(settings, key)
      return key === 'view options' ? realOf(value) : value
    },
    set: (_, key, value) => Reflect.set(settings, key, value),
  })
}

/**
 * `filters` is as often a search form's data, which the template must get as it gets all data.
 * Pug reads `inlineRuntimeFunctions` twice when it compiles: before these options, and when it is done.
 */
function showRealWhilePugCompiles(options: Locals, names: string[]): void {
  const given = { ...options }
  let isCompiling = false
  Object.defineProperty(options, 'inlineRuntimeFunctions', {
    get() {
      isCompiling = !isCompiling
      for (const name of names) options[name] = isCompiling ? realOf(given[name]) : given[name]
      return given.inlineRuntimeFunctions
    },
    set: (value) => Object.defineProperty(options, 'inlineRuntimeFunctions', dataProperty(value)),
    enumerable: false,
    configurable: true,
  })
}
