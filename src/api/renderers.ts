import type { Eta } from 'eta'
import type { CacheStore } from '../batching/settings.js'
import { createMemoryStore } from '../caching/store.js'
import { describe, PreludeError } from '../diagnostics/errors.js'
import { EtaPage } from '../eta/page.js'
import { createCache, Templates } from '../eta/templates.js'
import type { EngineCall } from '../express/engine.js'
import type { Render } from '../replay/render.js'
import { functionRenderer, type RenderFunction } from './run-function.js'

export type Draw<Template> = (render: Render, template: Template, locals: object) => Promise<string>

/** All that differs between the views of an Eta and those of a function. */
export interface RenderMethods {
  /** The engine's own folder of views. */
  root: () => string | undefined
  byName: Draw<string>
  fromString: Draw<string>
  fromExpress: Draw<EngineCall>
}

export function methodsOf(engine: unknown): RenderMethods {
  if (isEta(engine)) return etaRenderer(engine)
  const isFunction = typeof engine === 'function'
  if (isFunction && !/^class\b/.test(String(engine))) {
    return functionRenderer(engine as RenderFunction)
  }
  throw new PreludeError(
    `createViews() needs an instance of Eta, but got ${isFunction ? 'a class' : describe(engine)}. ` +
      'For another engine, pass a function (name, locals) => string.',
  )
}

function isEta(engine: unknown): engine is Eta {
  const eta = engine as Partial<Eta> | undefined
  return typeof eta?.compile === 'function' && Boolean(eta.templatesSync)
}

function etaRenderer(eta: Eta): RenderMethods {
  const viewCache = createCache()
  let memory: CacheStore | undefined
  const ownStore = (): CacheStore => (memory ??= createMemoryStore())
  return {
    root: () => eta.config.views,
    byName(render, name, locals) {
      const templates = new Templates(eta)
      return new EtaPage(eta, templates, render, ownStore).complete(
        () => templates.find(name, undefined),
        locals,
      )
    },
    fromString(render, source, locals) {
      const templates = new Templates(eta)
      return new EtaPage(eta, templates, render, ownStore).complete(
        () => templates.fromString(source, '(string)'),
        locals,
      )
    },
    fromExpress(render, { path, roots, isCached }, locals) {
      const templates = new Templates(eta, roots, isCached ? viewCache : undefined)
      return new EtaPage(eta, templates, render, ownStore).complete(
        () => templates.fromFile(path),
        locals,
      )
    },
  }
}
