import { randomUUID } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import type { Eta, TemplateFunction } from 'eta'
import { merge } from '../data/copy.js'
import type { Replay, Section } from '../replay/contract.js'
import { createHelpers } from './bare-names.js'
import { renderCollection } from './collection.js'
import { createHost } from './host.js'
import { drawPanel } from './panel.js'
import { Reach } from './reach.js'
import { Runtime } from './runtime.js'
import type { Template, Templates } from './templates.js'

interface Meta {
  filepath?: string
  blocks?: object
}

/** One use of a template: the page itself, a partial or a layout. */
class Part {
  readonly section: Section
  meta: Meta | undefined
  /** How many values it has printed. */
  prints = 0

  constructor(
    readonly page: EtaPage,
    readonly template: Template,
  ) {
    this.section = page.replay.sections.create(this)
  }

  again(data: unknown, isOwnData: boolean): string {
    return this.page.run(this, data, this.meta, isOwnData)
  }
}

/** One render of Eta templates. */
export class EtaPage {
  readonly #templates: Templates
  readonly #reach: Reach
  readonly #host: Eta
  readonly #runtime: Runtime
  #helpers: object | undefined
  /** The template that is running. */
  #part: Part | undefined
  /** Stands where the panel goes, until all batches are known. */
  #panelMark: string | undefined

  constructor(
    eta: Eta,
    templates: Templates,
    readonly replay: Replay,
  ) {
    this.#templates = templates
    this.#reach = new Reach(eta)
    this.#runtime = new Runtime(this, replay)
    this.#host = createHost(eta, replay, this.#runtime, (name, data, meta) =>
      this.#include(name, data, meta, false),
    )
  }

  /** `find` runs within the render, so that a missing or broken template is reported too. */
  async complete(find: () => Template, locals: object): Promise<string> {
    const { replay } = this
    const open = (): Part => {
      const template = find()
      replay.start(template.name)
      return new Part(this, template)
    }
    const html = await replay.complete(this.#reach, locals, (data) =>
      this.run(replay.step(open, 0, 0), data, undefined, false),
    )
    if (!this.#panelMark) return html
    return html.replaceAll(this.#panelMark, () => drawPanel(replay.report))
  }

  /** The data is the partial's own: nothing else holds it. */
  include(name: string, data: object, meta: Meta | undefined): string {
    return this.#include(name, data, meta, true)
  }

  /** The body is done, and a miss in the layout need not run it again. */
  layout(name: string, data: object, meta: Meta): string {
    const html = this.replay.sections.handOn(this.#part!.section, data, (own) => {
      const blocks = meta.blocks && Object.assign(Object.create(null) as object, meta.blocks)
      return this.include(name, own, { ...meta, blocks })
    })
    return html ?? this.include(name, data, meta)
  }

  helpers(data: object, meta: Meta): object {
    const { replay } = this
    this.#helpers ??= createHelpers(replay, this.#host.config.outputFunctionName)
    return merge(this.#helpers, {
      preludePanel: () => (replay.isDebug ? (this.#panelMark ??= randomUUID()) : ''),
      renderCollection: (...args: unknown[]) =>
        renderCollection(replay, (name, own) => this.include(name, own, meta), data, args),
    })
  }

  printed(value: unknown): void {
    const { hints, isInTemplate } = this.replay
    const part = this.#part
    if (!hints || !part || !isInTemplate) return
    const globals = this.#reach.globalsOf(part.template)
    if (globals.length > 0) hints.printed(part, part.prints++, value, part.template.code, globals)
  }

  run(part: Part, data: unknown, meta: Meta | undefined, isOwnData: boolean): string {
    const { sections } = this.replay
    const outer = this.#part
    const { template, section } = part
    this.#part = part
    this.#reach.current = template
    try {
      const skipped = sections.skip(section, data, hasSameBlocks(part.meta, meta))
      if (skipped !== undefined) return skipped
      if (this.#reach.meet(template)) this.replay.refresh()
      part.meta = meta
      part.prints = 0
      sections.enter(section, data, isOwnData)
      const { filepath } = template
      const options = meta?.blocks
        ? { ...meta, async: false, filepath }
        : { async: false, filepath }
      const html = template.code.run.call(this.#host, data, options, this.#runtime)
      // A template's own `return` may give anything.
      if (typeof html === 'string') sections.finish(section, data, html)
      return html
    } catch (error) {
      throw this.#runtime.mend(error)
    } finally {
      sections.leave(section)
      this.#part = outer
      this.#reach.current = outer?.template
    }
  }

  #include(
    name: string | TemplateFunction,
    data: unknown,
    meta: Meta | undefined,
    isOwnData: boolean,
  ): string {
    return this.run(this.replay.step(this.#open, name, meta?.filepath), data, meta, isOwnData)
  }

  /** A step, since the app's plugins and file readers are outside code. */
  readonly #open = (name: string | TemplateFunction, from: string | undefined): Part =>
    new Part(this, this.#templates.find(name, from))
}

function hasSameBlocks(old: Meta | undefined, meta: Meta | undefined): boolean {
  return !old || old.blocks === meta?.blocks || isDeepStrictEqual(old.blocks, meta?.blocks)
}
