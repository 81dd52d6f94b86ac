import { preludeProperty } from './accessors.js'
import { describe, PreludeError } from '../diagnostics/errors.js'
import { addDefinition, clashError, definitionOn, orm, type Field } from './fields.js'
import { aCount, checkOptions, type Rule } from '../diagnostics/check-options.js'
import { isObject, isThenable, type Class } from '../util/values.js'

export interface Definition {
  model: Class
  name: string
  type: 'property' | 'method'
  batchFn: Field['batchFn']
  options: { default?: unknown; batchSize?: number } | undefined
}

const rules: Record<string, Rule> = {
  default: ['a value, not a promise', (value) => !isThenable(value)],
  batchSize: aCount,
}

/** Checks a definition, and returns the field that `install` puts on the class. */
export function createField({ model, name, type, batchFn, options }: Definition): Field {
  const caller = type === 'method' ? 'definePreludeMethod()' : 'definePrelude()'
  if (typeof model !== 'function' || !isObject(model.prototype)) {
    throw new PreludeError(`${caller} needs a class first, but got ${describe(model)}.`)
  }
  if (typeof name !== 'string' || !/^[^.\s]+$/.test(name) || name === 'then') {
    throw new PreludeError(
      `${caller} on ${model.name} needs a name without dots or spaces, other than "then", ` +
        `but got ${describe(name)}.`,
    )
  }
  const label = `${model.name}.${name}`
  if (typeof batchFn !== 'function') {
    throw new PreludeError(`${label} needs a batch function, but got ${describe(batchFn)}.`)
  }
  const existing = orm.clashOf(model, name) ?? memberOf(model.prototype, name)
  if (existing) throw clashError(label, existing)
  return { model: model.name, name, type, batchFn, ...checkOptions(label, options, rules) }
}

export function install(model: Class, field: Field): void {
  Object.defineProperty(model.prototype, field.name, preludeProperty(field))
  addDefinition(model.prototype, field)
}

/** What holds the name, unless it is an inherited prelude, which may be overridden. */
function memberOf(prototype: object, name: string): string | undefined {
  if (definitionOn(prototype, name)) return 'a prelude'
  let owner: object | null = prototype
  while (owner && !Object.hasOwn(owner, name)) owner = Object.getPrototypeOf(owner) as object | null
  if (!owner || definitionOn(owner, name)) return undefined
  const property = Object.getOwnPropertyDescriptor(owner, name)
  return typeof property?.value === 'function' ? 'a method' : 'a property'
}
