import { existsSync } from 'node:fs'
import { relative } from 'node:path'
import type { Eta, TemplateFunction } from 'eta'
import { PreludeError } from '../diagnostics/errors.js'
import { prepare, type Prepared } from './compile/prepare.js'

export interface Template {
  /** For errors and reports: the path within the views, or the `@name`. */
  readonly name: string
  readonly filepath: string | undefined
  readonly code: Prepared
  /** Its text, where that is known. Only errors and reports need it, for their lines. */
  readonly source: (() => string) | undefined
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
  readonly #eta: Eta
  readonly #roots: readonly (string | undefined)[]
  readonly #cache: TemplateCache
  readonly #found = new Map<string | undefined, Map<unknown, Template>>()

  /** `roots` replaces Eta's `views`, and `cache` serves where Eta's own is off. */
  constructor(eta: Eta, roots?: readonly string[], cache?: TemplateCache) {
    this.#eta = eta
    this.#roots = roots ?? [eta.config.views]
    this.#cache = eta.config.cache ? eta.templatesSync : (cache ?? createCache())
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
    return { name, filepath, code: prepare(compiled), source: () => this.#eta.readFile(filepath) }
  }

  fromString(source: string, name: string): Template {
    const code = prepare(this.#compile(source, name, undefined))
    return { name, filepath: undefined, code, source: () => source }
  }

  #resolve(name: string | TemplateFunction, from: string | undefined): Template {
    const eta = this.#eta
    if (typeof name === 'function') {
      return { name: '(function)', filepath: from, code: prepare(name), source: undefined }
    }
    if (typeof name !== 'string') throw new PreludeError('A template name must be a string.')
    // The build of Eta for browsers has no files.
    const hasFiles = Boolean(eta.resolvePath) && Boolean(eta.readFile)
    if (hasFiles && !name.startsWith('@')) return this.fromFile(this.#path(name, from))

    const compiled: TemplateFunction | undefined = eta.templatesSync.get(name)
    if (!compiled && eta.templatesAsync.get(name) !== undefined) throw awaitError(name)
    // For an unknown name, Eta raises its own error.
    const code = prepare(compiled ?? (() => eta.render(name, {})))
    return { name, filepath: from, code, source: undefined }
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
    let compiled: TemplateFunction
    try {
      compiled = this.#eta.compile(source, { async: false, filepath })
    } catch (error) {
      throw this.#compilesAsAsync(source) ? awaitError(name) : error
    }
    // A plugin may add async code of its own.
    const isOwn = source.includes('async') || source.includes('await')
    if (isOwn && prepare(compiled).isAsync) throw awaitError(name)
    return compiled
  }

  #compilesAsAsync(source: string): boolean {
    try {
      this.#eta.compile(source, { async: true })
      return true
    } catch {
      return false
    }
  }
}

export function awaitError(name: string | undefined): PreludeError {
  return new PreludeError(
    `The template ${name} uses await, an async function or includeAsync. Remove it: a prelude or relation is ` +
      'read as a plain value. Await anything else in the route, or make it a prelude.',
  )
}
