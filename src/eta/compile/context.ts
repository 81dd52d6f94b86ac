import type { AnyNode } from 'acorn'
import type { CallFacts } from '../../replay/contract.js'
import type { Printer } from '../../syntax/printer.js'
import type { Outline } from './outline.js'

/**
 * The names in rewritten code: the render's `Runtime`, the template's call sites, and a variable for
 * a value that is needed twice in a row. New text begins with a space and a name, so that it
 * neither joins the word before it nor continues a line that has no semicolon.
 */
export const RUNTIME = ' __eta_run'
export const SITES = '__eta_sites'
export const TEMP = '__eta_temp'
export const SCOPE = '__eta_with'

/** A call, a loop or an assignment of a literal that goes through the runtime. */
export interface Site extends CallFacts {
  /** The callee, as an error names it. */
  readonly callee: string
}

export interface RewriteContext {
  readonly printer: Printer
  readonly outline: Outline
  /** The names that may be globals of the app's. */
  readonly globals: readonly string[]
  /** The loops whose finished rows can be skipped, each with the data's name and its variables. */
  readonly loops: ReadonlyMap<AnyNode, string[]>
  readonly sites: Site[]
  /** Variables to declare for the whole template. */
  readonly variables: string[]
}
