import type { IncomingMessage, ServerResponse } from 'node:http'
import { withOptions, type Settings } from '../core/options.js'
import type { Report } from '../core/report.js'

type OptionsSource = () =>
  Parameters<typeof withOptions>[2] | Promise<Parameters<typeof withOptions>[2]>

/** The options of one request, from all the middlewares that it passed. */
export class RequestOptions {
  readonly sources: OptionsSource[] = []
  readonly #request: IncomingMessage
  readonly #response: ServerResponse
  readonly #controller = new AbortController()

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
  async applyTo(base: Settings): Promise<Settings> {
    let settings = withOptions(base, 'views.middleware()', { signal: this.#controller.signal })
    for (const source of this.sources) {
      settings = withOptions(settings, 'views.middleware()', await source())
    }
    return settings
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
        .map(({ id, model, name, records, duration }) =>
          metric(`prelude-${id}`, duration, `${model}.${name} (${records})`),
        ),
    ]
    this.#response.appendHeader('Server-Timing', metrics.join(', '))
  }
}

/** Set while `res.render` runs, which calls the engine synchronously. Locals cannot forge it. */
let rendering: RequestOptions | undefined

export function takeRequestOptions(): RequestOptions | undefined {
  const options = rendering
  rendering = undefined
  return options
}

const byResponse = new WeakMap<ServerResponse, RequestOptions>()

export function addRequestOptions(
  request: IncomingMessage,
  response: ServerResponse,
  source: OptionsSource,
): void {
  let options = byResponse.get(response)
  if (!options) {
    byResponse.set(response, (options = new RequestOptions(request, response)))
    const render = Reflect.get(response, 'render') as (...args: unknown[]) => unknown
    Reflect.set(response, 'render', (...args: unknown[]) => {
      rendering = options
      try {
        return render.apply(response, args)
      } finally {
        rendering = undefined
      }
    })
  }
  options.sources.push(source)
}
