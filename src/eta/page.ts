import { randomUUID } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import { Eta, type EtaConfig, type TemplateFunction } from 'eta'
import { merge } from '../core/shapes.js'
import type { AnyFunction } from '../core/values.js'
import { withSteadyClock } from '../replay/clock.js'
import { handleOf } from '../replay/handle.js'
import { collect, eachWithPrelude, misuse, once, preload } from '../replay/helpers.js'
import type { Render } from '../replay/render.js'
import type { Restart } from '../replay/runs.js'
import { Section, Sections } from '../replay/sections.js'
import { renderCollection } from './collection.js'
import { drawPanel } from './panel.js'
import type { TemplateHost } from './scope.js'
import { awaitError, type Template, type Templates } from './templates.js'

interface Meta {
  filepath?: string
  blocks?: object
}

const { escapeFunction: defaultEscape } = new Eta().config

type Part = Section<Template, Meta | undefined>

/** One render of Eta templates. They run against a stand-in for the app's Eta, which stays as is. */
export class Page {
  readonly #render: Render
  readonly #templates: Templates
  readonly #host: Eta & TemplateHost
  readonly #sections: Sections
  #root: Part | undefined
  /** The template that is running, and the innermost one that could run again on its own. */
  #section: Part | undefined
  #restartable: Part | undefined
  /** Stands where the panel goes, until all batches are known. */
  #panelMark: string | undefined

  constructor(eta: Eta, templates: Templates, render: Render) {
    this.#render = render
    this.#templates = templates
    this.#sections = new Sections(render.journal, render.membrane)
    render.runs.restartable = this.#restart.bind(this)
    const host: TemplateHost = {
      helpers: {
        eachWithPrelude: (records, callback) => eachWithPrelude(render, records, callback),
        withPrelude: (records) => collect(render, 'withPrelude', records),
        preload: (records, what) => preload(render, records, what),
        // It cannot look through a proxy, so it is called like outside code.
        structuredClone: (...args) =>
          (render.membrane.toTemplate(structuredClone) as AnyFunction)(...args),
        once: (fn) => this.#once(fn),
        preludePanel: () =>
          render.registry.settings.debug ? (this.#panelMark ??= randomUUID()) : '',
      },
      inherit: (data, own) => merge(render.membrane.spread(data), own),
      steadily: (run) => withSteadyClock(render.journal, run),
      renderLayout: (name, data, meta) => this.#layout(name, data, meta),
      renderCollection: (data, meta, ...args) =>
        renderCollection(render, (name, own) => this.#include(name, own, meta), data, args),
    }
    this.#host = Object.assign(Object.create(eta) as Eta, host, {
      config: this.#guarded(eta.config),
      render: (name: string, data: object, meta?: Meta) => this.#include(name, data, meta),
      renderAsync: () => render.fail(awaitError(render.template)),
    })
  }

  /** `find` runs within the render, so that a missing or broken template is reported too. */
  async complete(find: () => Template, locals: object): Promise<string> {
    const render = this.#render
    const open = (): Part => {
      const template = find()
      render.report.template = template.name
      return (this.#root = new Section(template))
    }
    const html = await render.complete(locals, (data) =>
      this.#run(render.journal.step(open, 0, 0), data, undefined),
    )
    if (!this.#panelMark) return html
    return html.replaceAll(this.#panelMark, () => drawPanel(render.report))
  }

  /** The app's functions in Eta's config are outside code like any helper. */
  #guarded(config: EtaConfig): EtaConfig {
    const outside = <T>(fn: T): T => this.#render.membrane.toTemplate(fn) as T
    const { escapeFunction, filterFunction, customTags = {} } = config
    return merge(config, {
      escapeFunction: escapeFunction === defaultEscape ? defaultEscape : outside(escapeFunction),
      filterFunction: config.autoFilter ? outside(filterFunction) : filterFunction,
      customTags: Object.fromEntries(
        Object.entries(customTags).map(([tag, fn]) => [tag, outside(fn)]),
      ),
    })
  }

  #include(name: string | TemplateFunction, data: object, meta: Meta | undefined): string {
    return this.#run(this.#render.journal.step(this.#open, name, meta?.filepath), data, meta)
  }

  /** A step, since the app's plugins and file readers are outside code. */
  readonly #open = (name: string | TemplateFunction, from: string | undefined): Part =>
    new Section(this.#templates.find(name, from))

  #run(section: Part, data: object, meta: Meta | undefined): string {
    const render = this.#render
    const outer = this.#section
    const outerRestartable = this.#restartable
    const { name, filepath, run } = section.part
    this.#section = section
    render.template = name
    try {
      let html = this.#sections.enter(section, data, meta)
      if (html === undefined) {
        if (section.canRestart && outer) this.#restartable = section
        const options = meta?.blocks
          ? { ...meta, async: false, filepath }
          : { async: false, filepath }
        html = run.call(this.#host, data, options)
      } else if (
        meta?.blocks !== section.extra?.blocks &&
        !isDeepStrictEqual(meta?.blocks, section.extra?.blocks)
      ) {
        render.journal.departHere()
      }
      // Templates that talk through globals have to run again, all of them and in order.
      const usesGlobals = this.#templates.usesGlobals(section.part)
      // A template's own `return` may give anything.
      if (!usesGlobals && typeof html === 'string') this.#sections.settle(section, html)
      return html
    } finally {
      this.#section = outer
      this.#restartable = outerRestartable
      render.template = outer?.part.name ?? render.report.template
    }
  }

  /** Once the body is done, a miss in the layout need not run it again. */
  #layout(name: string, data: object, meta: Meta): string {
    const section = this.#section!
    const kept = this.#sections.lasting(data)
    if (kept && !this.#templates.usesGlobals(section.part)) {
      const rest = (): string => this.#include(name, { ...kept }, meta)
      this.#sections.settle(section, rest)
      // A body that shared twins cannot settle. It lives on, if the layout has no hidden way to it.
      if (!section.rest && section === this.#root) {
        this.#render.runs.markTail(rest, () => this.#templates.areEnclosed)
      }
    }
    return this.#include(name, data, meta)
  }

  #restart(): Restart | undefined {
    const section = this.#restartable
    if (!section || this.#templates.usesGlobals()) return undefined
    const run = (): string => {
      this.#restartable = section
      const data = handleOf(section.data) ? section.data! : { ...section.data }
      try {
        return this.#run(section, data, section.extra)
      } finally {
        this.#restartable = undefined
      }
    }
    return { position: section.start, run: () => void this.#sections.steadily(section, run) }
  }

  #once(fn: unknown): unknown {
    if (
      typeof fn === 'function' &&
      !handleOf(fn) &&
      /__eta\.res\s*\+=|\b(?:output|layout|block)\(/.test(String(fn))
    ) {
      misuse(this.#render, 'once', 'cannot print. Return the value, and print what once() gives.')
    }
    return once(this.#render, fn)
  }
}
