import { existsSync } from 'node:fs'
import { relative } from 'node:path'
import type { Eta, TemplateFunction } from 'eta'
import { PreludeError } from '../core/errors.js'
import { withHelpers } from './scope.js'

/** Those of Node's own globals that are enumerable, as the app's are. */
const BUILT_IN = /^(?:crypto|performance|structuredClone|atob|btoa|fetch|navigator)$/

export interface Template {
  /** For errors and reports: the path within the views, or the `@name`. */
  readonly name: string
  readonly filepath: string | undefined
  readonly run: TemplateFunction
  hasRun: boolean
}

export interface TemplateCache {
  get(path: string): TemplateFunction | undefined
  define(path: string, template: TemplateFunction): void
}

export function createCache(): TemplateCache {
  const templates = new Map<string, TemplateFunction>()
  return { get: (path) => templates.get(path), define: (path, fn) => void templates.set(path, fn) }
}

/** Finds templates as Eta does, each once per render, so that all its runs see the same ones. */
export class Templates {
  /** Whether all that were found so far reach nothing but their data and globals. */
  areEnclosed = true
  readonly #eta: Eta
  readonly #roots: readonly (string | undefined)[]
  readonly #cache: TemplateCache
  readonly #found = new Map<string | undefined, Map<unknown, Template>>()
  readonly #names: ReadonlySet<string>[] = []
  #usesGlobals = false

  /** `roots` replaces Eta's `views`, and `cache` serves where Eta's own is off. */
  constructor(eta: Eta, roots?: readonly string[], cache?: TemplateCache) {
    this.#eta = eta
    this.#roots = roots ?? [eta.config.views]
    this.#cache = eta.config.cache ? eta.templatesSync : (cache ?? createCache())
  }

  /**
   * Whether a template found so far uses a global of the app's, such as a variable that it never
   * declared. Asked for a template that has just run, it looks only the first time.
   */
  usesGlobals(after?: Template): boolean {
    if (this.#usesGlobals || after?.hasRun) return this.#usesGlobals
    if (after) after.hasRun = true
    for (const name of ['globalThis', ...Object.keys(globalThis)]) {
      for (const names of this.#names) this.#usesGlobals ||= names.has(name) && !BUILT_IN.test(name)
    }
    return this.#usesGlobals
  }

  /** The template that `include(name)` means in the file `from`. */
  find(name: string | TemplateFunction, from: string | undefined): Template {
    let found = this.#found.get(from)
    if (!found) this.#found.set(from, (found = new Map()))
    let template = found.get(name)
    if (!template) found.set(name, (template = this.#resolve(name, from)))
    return template
  }

  nameOf(filepath: string): string {
    const prefix = `${this.#roots[0]}/`
    if (filepath.startsWith(prefix)) return filepath.slice(prefix.length)
    const names = this.#roots.map((root) => relative(root ?? '', filepath).replaceAll('\\', '/'))
    return names.find((path) => !path.startsWith('../')) ?? filepath
  }

  fromFile(filepath: string): Template {
    const name = this.nameOf(filepath)
    let compiled = this.#cache.get(filepath)
    if (!compiled) {
      compiled = this.#compile(this.#eta.readFile(filepath), name, filepath)
      this.#cache.define(filepath, compiled)
    }
    return this.#template(name, filepath, compiled)
  }

  fromString(source: string, name: string): Template {
    return this.#template(name, undefined, this.#compile(source, name, undefined))
  }

  #resolve(name: string | TemplateFunction, from: string | undefined): Template {
    const eta = this.#eta
    if (typeof name === 'function') {
      this.areEnclosed = false
      return { name: '(function)', filepath: from, run: name, hasRun: false }
    }
    if (typeof name !== 'string') throw new PreludeError('A template name must be a string.')
    // The build of Eta for browsers has no files.
    const hasFiles = Boolean(eta.resolvePath) && Boolean(eta.readFile)
    if (hasFiles && !name.startsWith('@')) return this.fromFile(this.#path(name, from))

    const compiled: TemplateFunction | undefined = eta.templatesSync.get(name)
    if (!compiled && eta.templatesAsync.get(name) !== undefined) throw awaitError(name)
    // For an unknown name, Eta raises its own error.
    return this.#template(name, from, compiled ?? (() => eta.render(name, {})))
  }

  /** With several roots, the first that has the file wins, as in Express. */
  #path(name: string, filepath: string | undefined): string {
    const paths: string[] = []
    const errors: unknown[] = []
    for (const views of this.#roots) {
      const eta: Eta =
        views === this.#eta.config.views
          ? this.#eta
          : Object.create(this.#eta, {
              config: { value: { ...this.#eta.config, views, cacheFilepaths: false } },
            })
      try {
        paths.push(eta.resolvePath(name, { filepath, async: false }))
      } catch (error) {
        errors.push(error)
      }
    }
    if (paths.length === 0) throw errors[0]
    return (paths.length > 1 && paths.find((path) => existsSync(path))) || paths[0]!
  }

  #compile(source: string, name: string, filepath: string | undefined): TemplateFunction {
    // `enum` is harmless in text, strings and comments, and a syntax error as a keyword.
    const probe = source.replace(/\bawait\b|\basync(?=\s+function\b|\s*\(|\s+[\w$]+\s*=>)/g, 'enum')
    if (probe !== source && !this.#compiles(probe, false) && this.#compiles(source, true)) {
      throw awaitError(name)
    }
    return this.#eta.compile(source, { async: false, filepath })
  }

  #compiles(source: string, async: boolean): boolean {
    try {
      this.#eta.compile(source, { async })
      return true
    } catch {
      return false
    }
  }

  #template(name: string, filepath: string | undefined, compiled: TemplateFunction): Template {
    const { debug, plugins } = this.#eta.config
    const endsWithLayout = !debug && !plugins?.some((plugin) => plugin.processFnString)
    const { run, names, isEnclosed } = withHelpers(compiled, endsWithLayout)
    this.areEnclosed &&= isEnclosed
    this.#names.push(names)
    return { name, filepath, run, hasRun: false }
  }
}

export function awaitError(name: string | undefined): PreludeError {
  return new PreludeError(
    `The template ${name} uses await, an async function or includeAsync. Remove it: a prelude or relation is ` +
      'read as a plain value. Await anything else in the route, or make it a prelude.',
  )
}
