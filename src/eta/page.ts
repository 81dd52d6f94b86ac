import { randomUUID } from 'node:crypto'
import { Eta, type EtaConfig, type TemplateFunction } from 'eta'
import { isObject, type AnyFunction } from '../core/values.js'
import { withSteadyClock } from '../replay/clock.js'
import { handleOf } from '../replay/handle.js'
import { collect, eachWithPrelude, misuse, once, preload } from '../replay/helpers.js'
import type { Render } from '../replay/render.js'
import { Section } from '../replay/section.js'
import { renderCollection } from './collection.js'
import { drawPanel } from './panel.js'
import type { TemplateHost } from './scope.js'
import { awaitError, type Template, type Templates } from './templates.js'

interface Meta {
  filepath?: string
  blocks?: object
}

const { escapeFunction: defaultEscape } = new Eta().config

function newSection(): Section {
  return new Section()
}

/** One render of Eta templates. They run against a stand-in for the app's Eta, which stays as is. */
export class Page {
  readonly #render: Render
  readonly #templates: Templates
  readonly #host: Eta & TemplateHost
  #section: Section | undefined
  /** Templates that talk through globals all have to run again. */
  #maySkip = false
  /** Stands where the panel goes, until all batches are known. */
  #panelMark: string | undefined

  constructor(eta: Eta, templates: Templates, render: Render) {
    this.#render = render
    this.#templates = templates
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
      spread: (data) => render.membrane.spread(data),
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
    let template: Template | undefined
    const html = await render.complete(locals, (data) => {
      template ??= find()
      render.report.template = template.name
      this.#maySkip = render.report.runs > 1 && !this.#templates.assignsGlobals
      return this.#run(template, data, undefined)
    })
    if (!this.#panelMark) return html
    return html.replaceAll(this.#panelMark, () => drawPanel(render.report))
  }

  /** The app's functions in Eta's config are outside code like any helper. */
  #guarded(config: EtaConfig): EtaConfig {
    const outside = <T>(fn: T): T => this.#render.membrane.toTemplate(fn) as T
    const { escapeFunction, filterFunction, customTags = {} } = config
    const guard =
      (fn: (value: unknown) => string) =>
      (value: unknown): string =>
        fn(value)
    return {
      ...config,
      escapeFunction:
        escapeFunction === defaultEscape ? defaultEscape : guard(outside(escapeFunction)),
      filterFunction: config.autoFilter ? guard(outside(filterFunction)) : filterFunction,
      customTags: Object.fromEntries(
        Object.entries(customTags).map(([tag, fn]) => [tag, outside(fn)]),
      ),
    }
  }

  #include(name: string | TemplateFunction, data: object, meta: Meta | undefined): string {
    // A step, since the app's plugins and file readers are outside code.
    return this.#run(this.#render.journal.step(this.#find, name, meta?.filepath), data, meta)
  }

  readonly #find = (name: string | TemplateFunction, from: string | undefined): Template =>
    this.#templates.find(name, from)

  #run(template: Template, data: object, meta: Meta | undefined): string {
    const render = this.#render
    const { journal, membrane } = render
    const section = journal.step(newSection, template.name, undefined)
    const [outerSection, outerName] = [this.#section, render.template]
    this.#section = section
    render.template = template.name
    section.uses = membrane.twins.uses
    try {
      let html: string
      if (this.#maySkip && section.canSkip(data, meta?.blocks)) {
        journal.position = section.end
        html = typeof section.rest === 'string' ? section.rest : section.rest!()
      } else {
        section.begin(data, meta?.blocks)
        html = template.run.call(this.#host, data, {
          ...meta,
          async: false,
          filepath: template.filepath,
        })
      }
      this.#settle(section, html)
      return html
    } finally {
      this.#section = outerSection
      render.template = outerName
    }
  }

  /** Once the body is done, a miss in the layout need not run it again. */
  #layout(name: string, data: object, meta: Meta): string {
    const rest = (): string => this.#include(name, { ...data }, meta)
    const isLasting = (value: unknown): boolean =>
      !isObject(value) || handleOf(value) !== undefined || this.#render.membrane.drift.holds(value)
    if (Object.values(data).every(isLasting)) this.#settle(this.#section!, rest)
    return rest()
  }

  #settle(section: Section, rest: Section['rest']): void {
    const { journal, membrane } = this.#render
    if (journal.stop || section.uses !== membrane.twins.uses) return
    section.rest = rest
    section.end = journal.position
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
