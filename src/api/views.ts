import { createHash } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Eta } from 'eta'
import { describe, PreludeError } from '../diagnostics/errors.js'
import { Lookahead } from '../lookahead/lookahead.js'
import { Memory } from '../lookahead/memory.js'
import { defaultSettings, withOptions, type Settings } from '../batching/settings.js'
import { CoreRegistry } from '../batching/registry.js'
import type { Report } from '../diagnostics/report.js'
import { createEngine, type Engine } from '../express/engine.js'
import { addRequestOptions } from '../express/middleware.js'
import { Render } from '../replay/render.js'
import { checkLocals } from './locals.js'
import type { Options } from './options.js'
import { methodsOf, type Draw } from './renderers.js'

export interface Views {
  /** Renders a template by name, as `eta.render` or your function does. */
  render(name: string, locals?: object, options?: Options): Promise<string>
  /** Renders a template in a string. For Eta only. */
  renderString(source: string, locals?: object, options?: Options): Promise<string>
  /** For `app.engine('eta', views.engine)`. */
  readonly engine: Engine
  /** Sets options for each `res.render` of a request, and aborts it when the client goes away. */
  middleware<Req extends IncomingMessage, Res extends ServerResponse>(
    options?: (req: Req, res: Res) => Options | undefined | Promise<Options | undefined>,
  ): (req: Req, res: Res, next: () => void) => void
}

/**
 * Renders with any synchronous engine, and batches what its templates read. The function runs
 * again after each miss, so it should keep what it compiles. From Express, `name` is a file's path.
 *
 * @example
 * const views = createViews((path, locals) => pug.compileFile(path, { cache: true })(locals))
 * app.engine('pug', views.engine)
 */
export function createViews<Locals extends object = Record<string, unknown>>(
  renderer: (name: string, locals: Locals) => string,
  options?: Options,
): Views
/**
 * Renders the templates of an Eta instance, and batches what they read.
 *
 * @example
 * const views = createViews(new Eta({ views: 'views' }))
 * app.engine('eta', views.engine)
 */
export function createViews(eta: Eta, options?: Options): Views
export function createViews(engine: unknown, options?: Options): Views {
  const renderer = methodsOf(engine)
  const base = withOptions(defaultSettings, 'createViews()', options)
  const memory = new Memory()

  /** `page` tells this page from all others, for look-ahead. */
  function createRender(settings: Settings, name: string, page: () => string): Render {
    if (!settings.lookahead) return new Render(new CoreRegistry(settings), name)
    // The guesses end before anyone sees the report, which they would go on changing.
    const onReport = (report: Report): void => {
      lookahead.end(report.error)
      return settings.onReport?.(report)
    }
    const registry = new CoreRegistry({ ...settings, onReport })
    const render = new Render(registry, name)
    const lookahead = new Lookahead(registry, memory.of(page()), () => render.request)
    registry.guesser = lookahead
    return render
  }

  async function start(
    caller: string,
    text: unknown,
    locals: unknown,
    own: Options | undefined,
    draw: Draw<string>,
  ): Promise<string> {
    if (typeof text !== 'string') {
      throw new PreludeError(`${caller} needs a string first, but got ${describe(text)}.`)
    }
    const settings = withOptions(base, caller, own)
    const render =
      caller === 'render()'
        ? createRender(settings, text, () => text)
        : createRender(settings, '(string)', () => createHash('sha256').update(text).digest('hex'))
    return draw(render, text, checkLocals(caller, locals))
  }

  return {
    render: (name, locals, own) => start('render()', name, locals, own, renderer.byName),
    renderString: (source, locals, own) =>
      start('renderString()', source, locals, own, renderer.fromString),

    engine: createEngine(renderer.root, async (call) => {
      const { request } = call
      const settings: Settings = request ? await request.applyTo(base) : base
      const render = createRender(settings, call.name, () => call.path)
      try {
        return await renderer.fromExpress(render, call, call.locals)
      } finally {
        if (settings.debug) request?.addServerTiming(render.report)
      }
    }),

    middleware(source) {
      if (source !== undefined && typeof source !== 'function') {
        throw new PreludeError(
          `views.middleware() needs a function such as (req) => ({ context }), but got ${describe(source)}.`,
        )
      }
      return (req, res, next) => {
        addRequestOptions(req, res, () => source?.(req, res))
        next()
      }
    },
  }
}
