import { describe, PreludeError } from '../diagnostics/errors.js'
import type { Engine } from '../express/engine.js'
import { realOf } from '../replay/inbound/handle.js'
import { abandon, isPlainObject, isThenable } from '../util/values.js'
import { engineOptionsOf } from './engine-options.js'

const EXAMPLE = "app.engine('pug', createViews(wrapEngine(pug.__express)).engine)"

/**
 * Turns an Express engine that answers synchronously into the function that `createViews` takes.
 * The engine keeps its own options, layouts and cache.
 *
 * @example
 * app.engine('pug', createViews(wrapEngine(pug.__express)).engine)
 */
export function wrapEngine(engine: Engine): (path: string, locals: object) => string {
  if (typeof engine !== 'function') {
    throw new PreludeError(
      `wrapEngine() needs an Express engine, a function (path, locals, callback), but got ${describe(engine)}. ` +
        `For example: ${EXAMPLE}.`,
    )
  }
  return function (this: unknown, path, locals, callback?: unknown) {
    // Express would wait for ever.
    if (typeof callback === 'function') {
      throw new PreludeError(`Give the result of wrapEngine() to createViews(): ${EXAMPLE}.`)
    }
    // The engine gets a copy, which would lack a record's relations and an instance's methods.
    if (!isPlainObject(locals)) {
      throw new PreludeError(
        `A wrapped engine needs a plain object of locals for ${path}, but got ${describe(realOf(locals))}. ` +
          'Pass it under a name, as in { post }.',
      )
    }

    let answer: { error: unknown; html: unknown } | undefined
    const result = engine.call(this, path, engineOptionsOf(locals), (error, html) => {
      abandon(html)
      answer ??= { error, html }
    })
    abandon(result)
    if (answer?.error) throw answer.error
    if (typeof answer?.html === 'string') return answer.html
    throw noPage(path, answer)
  }
}

function noPage(path: string, answer: { html: unknown } | undefined): PreludeError {
  const what = !answer
    ? 'returned before it called back'
    : `called back with ${isThenable(answer.html) ? 'a promise' : describe(realOf(answer.html))}`
  return new PreludeError(
    `The engine given to wrapEngine() ${what} for ${path}, but must call back at once with the ` +
      "page as a string. Turn off the engine's async option if it has one, or give createViews() " +
      'a function that renders synchronously. The manual has a recipe for express-handlebars.',
  )
}
