import { describe, PreludeError } from '../diagnostics/errors.js'
import { isThenable } from '../util/values.js'

export function checkLocals(caller: string, locals: unknown): object {
  if (locals === undefined || locals === null) return {}
  if (typeof locals === 'object' && !isThenable(locals)) return locals
  throw new PreludeError(`${caller} needs an object of locals, but got ${describe(locals)}.`)
}
