import type { FunctionExpression } from 'acorn'
import type { TemplateFunction } from 'eta'
import { cachedByText } from '../../syntax/text-cache.js'
import { parseExpression } from '../../syntax/tree.js'
import { Outline } from './outline.js'
import { RUNTIME, SITES, type Site } from './context.js'
import { rewrite } from './rewrite.js'

/** A compiled template, as the library runs it. */
export interface Prepared {
  readonly run: (this: object, data: unknown, options: object, runtime: object) => string
  /** Eta's code, and the name that stack frames give to ours. */
  readonly generated: string
  readonly script: string | undefined
  /** The names that may be globals of the app's, and those that the `functionHeader` gives. */
  readonly freeNames: readonly string[]
  readonly headerNames: readonly string[]
  /** The free names that it assigns to, which makes them globals. */
  readonly assignedNames: ReadonlySet<string>
  /** It may keep state where the journal does not see it: on the Eta instance, or in a closure. */
  readonly isOpen: boolean
  readonly isUnusual: boolean
  readonly usesClock: boolean
  readonly isAsync: boolean
  /** The author's text of the functions in it that were rewritten, by their new text. */
  readonly originals: ReadonlyMap<string, string>
}

const HELPERS = [
  'eachWithPrelude',
  'withPrelude',
  'renderCollection',
  'preload',
  'once',
  'preludePanel',
  'structuredClone',
]

const byFunction = new WeakMap<TemplateFunction, Prepared>()
/** With Eta's cache off, each render compiles a file to a new function with the same text. */
const byText = cachedByText(fromSource)
let scripts = 0

export function prepare(compiled: TemplateFunction): Prepared {
  let prepared = byFunction.get(compiled)
  if (!prepared) {
    const source = Function.prototype.toString.call(compiled)
    // Only what `new Function` made can be evaluated again: other functions may be closures.
    prepared = source.startsWith('function anonymous(') ? byText(source) : asIs(source, compiled)
    byFunction.set(compiled, prepared)
  }
  return prepared
}

function asIs(generated: string, run: object): Prepared {
  return {
    run: run as Prepared['run'],
    generated,
    script: undefined,
    freeNames: ['globalThis', ...Object.keys(globalThis)].filter(
      (name) => generated.includes(name) && !isBuiltIn(name),
    ),
    headerNames: [],
    assignedNames: new Set(),
    isOpen: true,
    isUnusual: true,
    usesClock: true,
    isAsync: false,
    originals: new Map(),
  }
}

function fromSource(generated: string): Prepared {
  const script = `eta-prelude:template-${++scripts}`
  try {
    const tree = parseExpression(generated) as FunctionExpression
    const outline = new Outline(tree)
    const free = outline.freeNames
    const helpers = HELPERS.filter((name) => free.has(name) || free.has('eval'))
    const freeNames = [...free].filter((name) => !helpers.includes(name) && !isBuiltIn(name))
    const headerNames = [...outline.headerNames]
    const globals = [...freeNames, ...headerNames]
    const { code, sites, originals } = rewrite(generated, tree, outline, globals)
    return {
      run: evaluate(code, helpers, sites, script),
      generated,
      script,
      freeNames,
      headerNames,
      assignedNames: outline.assignedNames,
      isOpen: outline.isOpen || free.has('eval'),
      usesClock: outline.mentionsRandom || ['Date', 'crypto', 'performance'].some(free.has, free),
      isUnusual: outline.isUnusual,
      isAsync: outline.isAsync,
      originals,
    }
  } catch {
    // The engine has compiled it, so it runs, though without what the parser would add.
    return { ...asIs(generated, evaluate(generated, HELPERS, [], script)), script }
  }
}

/** Those of Node's own globals that are enumerable, as the app's are. */
const NODE = ['crypto', 'performance', 'structuredClone', 'atob', 'btoa', 'fetch', 'navigator']

function isBuiltIn(name: string): boolean {
  if (NODE.includes(name)) return true
  return (
    name !== 'globalThis' && Object.getOwnPropertyDescriptor(globalThis, name)?.enumerable === false
  )
}

/** In stack frames, the code begins this many lines down. */
export const LINES_BEFORE = 2

/**
 * The helpers are declared around the template's function, so that its own variables and (under
 * `useWith`) its locals may have the same names.
 */
function evaluate(code: string, helpers: string[], sites: Site[], script: string): Prepared['run'] {
  const args = `__data, __options,${RUNTIME}`
  const declare = `let { ${helpers.join()} } =${RUNTIME}.helpers(__data, __options)`
  const run =
    helpers.length === 0
      ? code
      : `function (${args}) { ${declare}; return (${code}).call(this, ${args}) }`
  return new Function(SITES, `return ${run}\n//# sourceURL=${script}`)(sites) as Prepared['run']
}
