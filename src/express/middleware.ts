import type { IncomingMessage, ServerResponse } from 'node:http'
import { equateScopes } from '../batching/present-values.js'
import { withOptions, type Settings } from '../batching/settings.js'
import type { Report } from '../diagnostics/report.js'
import { valueKey } from '../fields/keys.js'

type OptionsSource = () =>
  Parameters<typeof withOptions>[2] | Promise<Parameters<typeof withOptions>[2]>

/** The options of one request, from all the middlewares that it passed. */
export class RequestOptions {
  readonly sources: OptionsSource[] = []
  readonly #request: IncomingMessage
  readonly #response: ServerResponse
  readonly #controller = new AbortController()
  /** The scopes that a `preload` of this request used, by all that must be equal for them to hold. */
  readonly #preloaded = new Map<string, Settings['scopes']>()

  constructor(request: IncomingMessage, response: ServerResponse) {
    this.#request = request
    this.#response = response
    const abort = (): void => {
      if (response.writableEnded) return
      this.#controller.abort(new DOMException('The client went away.', 'AbortError'))
    }
    if (response.destroyed) abort()
    else response.once('close', abort)
  }

  /** The settings of the Express app. */
  get settings(): Record<string, unknown> | undefined {
    return (this.#request as { app?: { settings: Record<string, unknown> } }).app?.settings
  }

  /** Asked at each render, so that it sees what later middlewares put on the request. */
  async applyTo(base: Settings, use: 'render' | 'preload' = 'render'): Promise<Settings> {
    let settings = withOptions(base, 'views.middleware()', { signal: this.#controller.signal })
    for (const source of this.sources) {
      settings = withOptions(settings, 'views.middleware()', await source())
    }
    if (use === 'preload' || this.#preloaded.size > 0) this.#matchScopes(settings, base)
    return settings
  }

  /**
   * A middleware makes a new `scope` function at each call, which would void all that the route has
   * preloaded. Only a context of the request's own can vouch that the new one hides the same rows.
   */
  #matchScopes({ db, context, scopes }: Settings, base: Settings): void {
    if (context === base.context || scopes === base.scopes) return
    const key = valueKey([this.sources.length, db, context, base.scopes, scopes.map(String)])
    const earlier = this.#preloaded.get(key)
    if (earlier) equateScopes(scopes, earlier)
    else this.#preloaded.set(key, scopes)
  }

  addServerTiming({ duration, runs, batches }: Report): void {
    if (this.#response.headersSent) return
    const metric = (name: string, time: number, text: string): string =>
      `${name};dur=${time.toFixed(1)};desc="${text.replace(/[^\w .,()$-]/g, '?')}"`
    const metrics = [
      metric('prelude', duration, `${batches.length} batches in ${runs} runs`),
      // Proxies refuse large headers.
      ...batches
        .slice(0, 20)
        .map(({ id, model, name, records, duration, guess }) =>
          metric(
            `prelude-${id}`,
            duration,
            `${model}.${name} (${records})${guess ? `, guess ${guess}` : ''}`,
          ),
        ),
    ]
    this.#response.appendHeader('Server-Timing', metrics.join(', '))
  }
}

/** Keyed by `res.locals`, which `res.render` hands to the engine in a way that no local can forge. */
const byLocals = new WeakMap<object, RequestOptions>()
const byResponse = new WeakMap<ServerResponse, RequestOptions>()
const byRequest = new WeakMap<object, RequestOptions>()

export function requestOptionsOf(locals: object): RequestOptions | undefined {
  return byLocals.get(Reflect.get(locals, '_locals') as object)
}

export function optionsOfRequest(request: object): RequestOptions | undefined {
  return byRequest.get(request)
}

export function addRequestOptions(
  request: IncomingMessage,
  response: ServerResponse,
  source: OptionsSource,
): void {
  const known = byResponse.get(response)
  const options = known ?? new RequestOptions(request, response)
  options.sources.push(source)
  byRequest.set(request, options)
  if (known) return
  byResponse.set(response, options)

  // Marked at each read, which `res.render` does last: an app may replace or share the object.
  let locals = Reflect.get(response, 'locals') as object
  Object.defineProperty(response, 'locals', {
    get() {
      byLocals.set(locals, options)
      return locals
    },
    set: (next: object) => void (locals = next),
    enumerable: true,
    configurable: true,
  })
}
