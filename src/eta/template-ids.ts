import { digest } from '../caching/call-keys.js'
import type { Inclusion } from '../caching/entry-format.js'
import type { Prepared } from './compile/prepare.js'
import type { Template, Templates } from './templates.js'

const hashes = new WeakMap<Prepared, Map<string, string>>()

/** The hash of a template's name within the views, and of its code. It is equal on every machine. */
export function idOf({ name, code }: Template): string {
  let ids = hashes.get(code)
  if (!ids) hashes.set(code, (ids = new Map()))
  let id = ids.get(name)
  if (!id) ids.set(name, (id = digest(JSON.stringify(name) + code.generated).slice(0, 24)))
  return id
}

/** The `from` of an inclusion that starts at the views' root. */
export const NO_FILE = ''

/** Whether each inclusion would find the same template today. `known` has those that they start from. */
export function areCurrent(
  inclusions: readonly Inclusion[],
  known: Map<string, Template>,
  templates: Templates,
): boolean {
  return inclusions.every(([from, name, found]) => {
    if (from !== NO_FILE && !known.has(from)) return false
    try {
      const template = templates.find(name, known.get(from)?.filepath)
      known.set(idOf(template), template)
      return idOf(template) === found
    } catch {
      // It is gone or broken. If the partial still includes it, that will be the render's error.
      return false
    }
  })
}
