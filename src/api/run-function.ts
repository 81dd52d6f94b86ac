import { describe, PreludeError } from '../diagnostics/errors.js'
import { abandon, isThenable } from '../util/values.js'
import { realOf } from '../replay/inbound/handle.js'
import type { Render } from '../replay/render.js'
import type { Renderer } from '../replay/contract.js'
import type { RenderMethods } from './renderers.js'

/** Nothing has parsed a function, so it may do anything that a template can. */
const unparsed: Renderer = {
  globals: new Set(),
  isOrdinary: false,
  tellsProxies: true,
  marksWrites: false,
  usesJson: true,
  usesClock: true,
  hasRewritten: false,
  hasOwnFields: false,
  sourceOf: (text) => text,
  isAuthored: () => false,
  mayTalk: () => true,
}

/** Handlebars reads nothing but own properties, and neither do Nunjucks's filters. */
const otherEngine: Renderer = { ...unparsed, hasOwnFields: true }

/** Runs a function as a template. */
export function runFunction<L extends object, T>(
  render: Render,
  locals: object,
  fn: (locals: L) => T,
  renderer: Renderer = unparsed,
): Promise<T> {
  return render.complete(renderer, locals, (data) => {
    // `fn` may reach real records through its closure.
    render.membrane.classFields.uncover()
    return fn(data as L)
  })
}

/** Renders a page with another engine than Eta. */
function runRenderer(
  render: Render,
  locals: object,
  draw: (locals: object) => unknown,
): Promise<string> {
  const drawText = (data: object): string => {
    const page = realOf(draw(data))
    if (typeof page === 'string') return page
    if (isThenable(page)) {
      abandon(page)
      return render.fail(notText(render, 'a promise'))
    }
    // An engine may swallow the stop of a miss, and return anything.
    throw render.journal.stop ?? notText(render, describe(page))
  }
  return runFunction(render, locals, drawText, otherEngine)
}

function notText({ template }: Render, what: string): PreludeError {
  return new PreludeError(
    `The function given to createViews() returned ${what} for ${template}, but must return the ` +
      "page as a string. Use the engine's synchronous call, or wrapEngine() for an engine that " +
      'takes a callback. Await anything else in the route, or make it a prelude.',
  )
}

export type RenderFunction = (name: string, locals: object) => unknown

export function functionRenderer(fn: RenderFunction): RenderMethods {
  return {
    root: () => undefined,
    byName: (render, name, locals) => runRenderer(render, locals, (data) => fn(name, data)),
    fromString() {
      throw new PreludeError(
        'renderString() is for Eta only, and these views were made from a function. ' +
          'Use render(name, locals), or createRegistry().run(locals, template).',
      )
    },
    // An engine may look for its options among Express's locals, but only in the run that compiles,
    // as `pug.renderFile` does. In a copy, those reads are no steps that the next run must repeat.
    fromExpress: (render, { path, view }, locals) =>
      runRenderer(render, locals, (data) => fn.call(view, path, { ...data })),
  }
}
