import { randomUUID } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import type { Eta, TemplateFunction } from 'eta'
import { merge } from '../data/shapes.js'
import type { Render } from '../replay/render.js'
import type { Restart } from '../replay/runs.js'
import { Lasting, type SectionData } from '../replay/sections/section-data.js'
import { Section, type Sections } from '../replay/sections/sections.js'
import { renderCollection } from './collection.js'
import { createHelpers } from './bare-names.js'
import { createHost } from './host.js'
import { locate } from './compile/lines.js'
import { drawPanel } from './panel.js'
import { Reach } from './reach.js'
import { Runtime, type RuntimeHost } from './runtime.js'
import type { Template, Templates } from './templates.js'

interface Meta {
  filepath?: string
  blocks?: object
}

/** One use of a template: the page itself, a partial or a layout. */
class Part extends Section {
  data: SectionData | undefined
  /** Nothing else holds its data. */
  isOwnData = false
  meta: Meta | undefined
  /** How much the page had shared when it began, and how many values it has printed. */
  shares = 0
  prints = 0

  constructor(readonly template: Template) {
    super()
  }
}

/** One render of Eta templates. */
export class EtaPage implements RuntimeHost {
  readonly #render: Render
  readonly #templates: Templates
  readonly #sections: Sections
  readonly #lasting: Lasting
  readonly #reach: Reach
  readonly #host: Eta
  readonly #runtime: Runtime
  #helpers: object | undefined
  #root: Part | undefined
  /** The template that is running. */
  #part: Part | undefined
  /** Stands where the panel goes, until all batches are known. */
  #panelMark: string | undefined

  constructor(eta: Eta, templates: Templates, render: Render) {
    this.#render = render
    this.#templates = templates
    this.#sections = render.membrane.sections
    this.#lasting = new Lasting(render.membrane.unproxied)
    this.#reach = new Reach(render)
    this.#runtime = new Runtime(this, render.membrane)
    this.#host = createHost(eta, render, this.#runtime, (name, data, meta) =>
      this.#include(name, data, meta, false),
    )
    render.runs.restartable = this.#restart.bind(this)
    render.locate = this.#locate.bind(this, eta)
  }

  /** `find` runs within the render, so that a missing or broken template is reported too. */
  async complete(find: () => Template, locals: object): Promise<string> {
    const render = this.#render
    const open = (): Part => {
      const template = find()
      render.resetTimeout()
      render.report.template = template.name
      return (this.#root = new Part(template))
    }
    const html = await render.complete(locals, (data) =>
      this.#run(render.journal.step(open, 0, 0), data, undefined, false),
    )
    if (!this.#panelMark) return html
    return html.replaceAll(this.#panelMark, () => drawPanel(render.report))
  }

  include(name: string, data: object, meta: Meta | undefined): string {
    return this.#include(name, data, meta, true)
  }

  /** The body is done, and a miss in the layout need not run it again. */
  layout(name: string, data: object, meta: Meta): string {
    const part = this.#part!
    const kept = this.#lasting.keep(data, true)
    if (!kept || !(part.isOwnData || part === this.#root)) return this.include(name, data, meta)
    const rest = (): string => {
      if (part.isOpen) this.#sections.leave(part)
      const blocks = meta.blocks && Object.assign(Object.create(null) as object, meta.blocks)
      return this.include(name, kept.make() as object, { ...meta, blocks })
    }
    return this.#settle(part, rest) ? rest() : this.include(name, data, meta)
  }

  helpers(data: object, meta: Meta): object {
    const render = this.#render
    this.#helpers ??= createHelpers(render, this.#host.config.outputFunctionName)
    return merge(this.#helpers, {
      preludePanel: () =>
        render.registry.settings.debug ? (this.#panelMark ??= randomUUID()) : '',
      renderCollection: (...args: unknown[]) =>
        renderCollection(render, (name, own) => this.include(name, own, meta), data, args),
    })
  }

  printed(value: unknown): void {
    const { hints, journal } = this.#render
    const part = this.#part
    if (!hints || !part || journal.stop || journal.outside) return
    const globals = this.#reach.globalsOf(part.template)
    if (globals.length > 0) hints.printed(part, part.prints++, value, part.template.code, globals)
  }

  #include(
    name: string | TemplateFunction,
    data: unknown,
    meta: Meta | undefined,
    isOwnData: boolean,
  ): string {
    const part = this.#render.journal.step(this.#open, name, meta?.filepath)
    return this.#run(part, data, meta, isOwnData)
  }

  /** A step, since the app's plugins and file readers are outside code. */
  readonly #open = (name: string | TemplateFunction, from: string | undefined): Part =>
    new Part(this.#templates.find(name, from))

  #run(part: Part, data: unknown, meta: Meta | undefined, isOwnData: boolean): string {
    const render = this.#render
    const outer = this.#part
    const { template } = part
    this.#part = part
    render.template = template.name
    try {
      if (part.rest !== undefined) return this.#skip(part, data, meta)
      this.#reach.enter(template)
      part.data = this.#lasting.keep(data, isOwnData)
      part.isOwnData = isOwnData
      part.meta = meta
      part.shares = render.membrane.shares
      part.prints = 0
      this.#sections.enter(part, part.data !== undefined)
      const { filepath } = template
      const options = meta?.blocks
        ? { ...meta, async: false, filepath }
        : { async: false, filepath }
      const html = template.code.run.call(this.#host, data, options, this.#runtime)
      // Data that the caller still holds must be as it was, and have no twin.
      const isLeftAlone = isOwnData || this.#isLeftAlone(part, data)
      // A template's own `return` may give anything.
      if (part.isOpen && typeof html === 'string' && isLeftAlone) this.#settle(part, html)
      return html
    } catch (error) {
      throw this.#runtime.mend(error)
    } finally {
      if (part.isOpen) this.#sections.leave(part)
      this.#part = outer
      render.template = outer?.template.name ?? render.report.template
    }
  }

  #isLeftAlone(part: Part, data: unknown): boolean {
    return Boolean(part.data?.matches(data)) && !this.#render.membrane.twins.ofInside(data)
  }

  #skip(part: Part, data: unknown, meta: Meta | undefined): string {
    const blocks = part.meta?.blocks
    const isAlike = meta?.blocks === blocks || isDeepStrictEqual(meta?.blocks, blocks)
    if (!isAlike || !part.data!.matches(data)) this.#render.journal.departHere()
    this.#sections.skip(part)
    return typeof part.rest === 'string' ? part.rest : part.rest!()
  }

  #settle(part: Part, rest: Part['rest']): boolean {
    const { membrane } = this.#render
    if (this.#reach.mayTalk(membrane.shares !== part.shares)) return false
    return !membrane.unproxied.hasChanged && this.#sections.settle(part, rest)
  }

  /** The innermost partial that can run again on its own. */
  #restart(): Restart | undefined {
    if (this.#reach.mayTalk(this.#render.membrane.shares > 0)) return undefined
    let part = this.#part
    while (part && !(part.isOpen && this.#sections.canRestart(part))) part = part.parent as Part
    if (!part || part === this.#root) return undefined
    return {
      position: part.start,
      run: () => this.#run(part, part.data!.make(), part.meta, part.isOwnData),
    }
  }

  #locate(eta: Eta): ReturnType<typeof locate> | undefined {
    return this.#part && locate(eta, this.#part.template)
  }
}
