import { createHash } from 'node:crypto'
import type { IncomingMessage, ServerResponse } from 'node:http'
import type { Eta } from 'eta'
import { describe, PreludeError } from '../diagnostics/errors.js'
import { Lookahead } from '../lookahead/lookahead.js'
import { Memory } from '../lookahead/memory.js'
import { defaultSettings, withOptions, type Settings } from '../batching/settings.js'
import type { What } from '../batching/paths.js'
import { CoreRegistry } from '../batching/registry.js'
import type { Report } from '../diagnostics/report.js'
import { createEngine, type Engine } from '../express/engine.js'
import { addRequestOptions, optionsOfRequest } from '../express/middleware.js'
import { Render } from '../replay/render.js'
import { checkLocals } from './locals.js'
import type { Options } from './options.js'
import { preloadUnder, runIn, type PreloadOptions } from './outside-views.js'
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
  /**
   * Loads and renders outside `res.render`, under the options of the request's middlewares.
   *
   * @example
   * const post = await views.forRequest(req).preload(await Post.query().findById(id), 'comments')
   */
  forRequest(req: IncomingMessage): RequestViews
}

/** Works under the options of the views and of a request. A call's own `options` go on top. */
export interface RequestViews {
  /** As the function `preload`. The request's later renders use what it has loaded. */
  preload<T>(records: T, what: What, options?: PreloadOptions): Promise<T>
  /** As `views.render`. The template does not get `res.locals`. */
  render(name: string, locals?: object, options?: Options): Promise<string>
  /** As `registry.run`: runs a synchronous function, whose reads need no `await`. */
  run<L extends object, T>(locals: L, fn: (locals: L) => T, options?: Options): Promise<T>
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
    outer: Settings = base,
  ): Promise<string> {
    if (typeof text !== 'string') {
      throw new PreludeError(`${caller} needs a string first, but got ${describe(text)}.`)
    }
    const settings = withOptions(outer, caller, own)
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

    forRequest(req) {
      const request = optionsOfRequest(req)
      if (!request) {
        throw new PreludeError(
          `views.forRequest() needs a request that has passed views.middleware(), but got ${describe(req)}. ` +
            "Without that it would run with none of the request's options, such as its scope. " +
            'Add app.use(views.middleware(…)) before the route.',
        )
      }
      return {
        preload: async (records, what, own) =>
          preloadUnder(await request.applyTo(base, 'preload'), records, what, own),
        render: async (name, locals, own) =>
          start('render()', name, locals, own, renderer.byName, await request.applyTo(base)),
        async run(locals, fn, own) {
          const settings = withOptions(await request.applyTo(base), 'run()', own)
          return runIn(new CoreRegistry(settings), 'run()', locals, fn)
        },
      }
    },
  }
}
