import { PreludeError } from '../diagnostics/errors.js'

type Callback = (error: unknown, html?: string) => void

/**
 * Turns an Express engine that answers synchronously into the function that `createViews` takes.
 *
 * @example
 * app.engine('pug', createViews(wrapEngine(pug.__express)).engine)
 */
export function wrapEngine(
  engine: (path: string, locals: object, callback: Callback) => unknown,
): (path: string, locals: object) => string {
  return (path, locals) => {
    let answer: Parameters<Callback> | undefined
    engine(path, locals, (...args) => void (answer ??= args))
    if (!answer)
      throw new PreludeError(`The engine given to wrapEngine() answers later for ${path}.`)
    if (answer[0]) throw answer[0]
    return answer[1]!
  }
}
