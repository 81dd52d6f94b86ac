import { randomUUID } from 'node:crypto'
import { isDeepStrictEqual } from 'node:util'
import type { Eta, TemplateFunction } from 'eta'
import type { CacheStore } from '../batching/settings.js'
import { merge } from '../data/copy.js'
import type { Replay, Section } from '../replay/contract.js'
import { createHelpers } from './bare-names.js'
import type { CachedPartial } from './cached-partial.js'
import { renderCollection, type CollectionCaller } from './collection.js'
import { createHost } from './host.js'
import { PageCache } from './page-cache.js'
import { drawPanel } from './panel.js'
import { Reach } from './reach.js'
import { Runtime } from './runtime.js'
import { idOf, NO_FILE } from './template-ids.js'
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
    /** The cached partial that it is, or is in. */
    readonly cached?: CachedPartial,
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
  readonly #ownStore: () => CacheStore
  /** From the first cached collection on. */
  #cache: PageCache | undefined

  constructor(
    eta: Eta,
    templates: Templates,
    readonly replay: Replay,
    ownStore: () => CacheStore,
  ) {
    this.#ownStore = ownStore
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
    this.#cache?.save()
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
      preludePanel: () => {
        this.#part?.cached?.dependencies.spoil()
        return replay.isDebug ? (this.#panelMark ??= randomUUID()) : ''
      },
      renderCollection: (...args: unknown[]) =>
        renderCollection(replay, this.#callerOf(data, meta), args),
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
    const { template, section, cached } = part
    this.#part = part
    this.#reach.current = template
    this.#cache?.spareFor(cached)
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
      const it = cached ? cached.enter(data, isOwnData) : data
      const html = template.code.run.call(this.#host, it, options, this.#runtime)
      if (it !== data) cached?.checkKept(it)
      // A template's own `return` may give anything.
      if (typeof html === 'string') sections.finish(section, data, html)
      return html
    } catch (error) {
      throw this.#runtime.mend(error)
    } finally {
      sections.leave(section)
      this.#part = outer
      this.#reach.current = outer?.template
      this.#cache?.spareFor(outer?.cached)
      if (cached !== outer?.cached) cached?.leave()
    }
  }

  #callerOf(data: object, meta: Meta): CollectionCaller {
    const { filepath, blocks } = meta
    return {
      data,
      include: (name, own, within) => {
        if (!within) return this.include(name, own, meta)
        const part = this.replay.step(this.#openCached, within, [name, filepath])
        return this.run(part, own, { filepath, blocks: within.blocks }, true)
      },
      renderCached: (call, draw) => {
        const find = (name: string): Template => this.#find(name, filepath)
        const outer = this.#part?.cached
        return this.#startCache().render({ ...call, data, blocks, outer, find }, draw)
      },
    }
  }

  #startCache(): PageCache {
    if (this.#cache) return this.#cache
    const { replay } = this
    replay.helpers.watchReads((value) => this.#part?.cached?.noteRead(value))
    const store = replay.registry.settings.cacheStore ?? this.#ownStore()
    return (this.#cache = new PageCache(replay, this.#templates, store))
  }

  /** A cached partial notes what it includes, so that an edit of that shows at once. */
  #find(name: string | TemplateFunction, from: string | undefined): Template {
    const dependencies = this.#part?.cached?.dependencies
    if (!dependencies) return this.#templates.find(name, from)
    let found: Template | undefined
    try {
      return (found = this.#templates.find(name, from))
    } finally {
      const includer = from === undefined ? NO_FILE : idOf(this.#part!.template)
      if (found && typeof name === 'string') dependencies.include([includer, name, idOf(found)])
      else dependencies.spoil()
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
    new Part(this, this.#find(name, from), this.#part?.cached)

  readonly #openCached = (within: CachedPartial, [name, from]: (string | undefined)[]): Part =>
    new Part(this, this.#templates.find(name!, from), within)
}

function hasSameBlocks(old: Meta | undefined, meta: Meta | undefined): boolean {
  return !old || old.blocks === meta?.blocks || isDeepStrictEqual(old.blocks, meta?.blocks)
}
