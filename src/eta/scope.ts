import type { TemplateFunction } from 'eta'

/** What a template's bare names call. `this` is the Eta instance that runs the template. */
export interface TemplateHost {
  helpers: Record<string, (...args: never[]) => unknown>
  /** `{ ...data, ...own }` */
  inherit(data: object, own: object | undefined): object
  steadily(run: () => string): string
  renderLayout(name: string, data: object, options: object): string
  renderCollection(data: object, options: object, ...args: unknown[]): string
}

const HELPERS = [
  'eachWithPrelude',
  'withPrelude',
  'preload',
  'once',
  'preludePanel',
  'structuredClone',
]

/** Lines of Eta's generated code. Where one is missing, the template is slower but the same. */
const INCLUDE =
  /^(let include = \(__eta_t, __eta_d\) => this\.render\(__eta_t, )\{\.\.\.([\w$]+), \.\.\.\(__eta_d \?\? \{\}\)\}/m
const LAYOUT = /^( {2}__eta\.res = this\.render)( \(__eta\.layout,)/m

const TEXT_LINE = /^__eta\.res\+='.*$/gm
const NAME = /(?<![\w$]|[^.]\.)[a-z_$][\w$]*/gi
/** Any `this` or `options` but those in Eta's own lines. */
const OWN_THIS =
  /\bthis\b(?!\.(?:render(?:Async)? ?\(__eta|RuntimeErr\(|config\.(?:\w+Function\b|customTags\[)))/
const OWN_OPTIONS = /(?<![\w$.])options\.(?!filepath\b)/

interface Scoped {
  run: TemplateFunction
  /** The names in its code, any of which may be a global. */
  names: ReadonlySet<string>
  /** It is no closure, and takes nothing from the Eta instance or its options. */
  isEnclosed: boolean
}

const scoped = new WeakMap<TemplateFunction, Scoped>()

/**
 * Gives a compiled template the helpers that it mentions. They are declared around the template's
 * function, so its own variables and (under `useWith`) its locals may have the same names.
 * `endsWithLayout` says that nothing runs after the layout, as is so without `debug` and plugins.
 */
export function withHelpers(compiled: TemplateFunction, endsWithLayout: boolean): Scoped {
  let template = scoped.get(compiled)
  if (!template) {
    const code = String(compiled).replace(TEXT_LINE, '')
    const run = addScope(compiled, endsWithLayout)
    const isEnclosed = run !== compiled && !OWN_THIS.test(code) && !OWN_OPTIONS.test(code)
    template = { run, names: new Set(code.match(NAME)), isEnclosed }
    scoped.set(compiled, template)
  }
  return template
}

function addScope(compiled: TemplateFunction, endsWithLayout: boolean): TemplateFunction {
  let source = Function.prototype.toString.call(compiled)
  // Only what `new Function` made can be evaluated again: other functions may be closures.
  if (!source.startsWith('function anonymous(')) return compiled

  const mentions = (name: string): boolean => new RegExp(`\\b${name}\\b`).test(source)
  const names = HELPERS.filter(mentions).map((name) => `let ${name} = this.helpers.${name};`)
  if (mentions('renderCollection')) {
    names.push(
      'let renderCollection = (...args) => this.renderCollection(__data, __options, ...args);',
    )
  }
  const usesClock = mentions('(?:Date|random)')
  source = source.replace(INCLUDE, '$1this.inherit($2, __eta_d)')
  if (endsWithLayout) source = source.replace(LAYOUT, '$1Layout$2')

  if (names.length === 0 && !usesClock) {
    return new Function(`return ${source}`)() as TemplateFunction
  }
  const call = `(${source}).call(this, __data, __options)`
  const body = `${names.join('\n')}\nreturn ${usesClock ? `this.steadily(() => ${call})` : call}`
  return new Function('__data', '__options', body) as TemplateFunction
}
