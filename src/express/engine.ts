import { dirname, isAbsolute, relative, resolve } from 'node:path'
import { isObject } from '../util/values.js'
import { requestOptionsOf, type RequestOptions } from './middleware.js'

/** What `app.engine()` takes. */
export type Engine = (
  path: string,
  locals: object,
  callback: (error: unknown, html?: string) => void,
) => void

export interface EngineCall {
  path: string
  /** For errors and reports: the path within the views. */
  name: string
  locals: object
  roots: string[]
  isCached: boolean
  request: RequestOptions | undefined
  /** What Express gave the engine as `this`. */
  view: object | undefined
}

/** Express calls an engine as a method of its View. */
interface View {
  root?: string | string[]
}

export function createEngine(
  ownRoot: () => string | undefined,
  render: (call: EngineCall) => Promise<string>,
): Engine {
  /** The settings of the app that last rendered from a views folder. */
  const known = new Map<string, Record<string, unknown>>()

  return function engine(this: View | undefined, path, locals, callback) {
    const request = requestOptionsOf(locals)
    // Express mixes its settings into the locals, where a local of the same name replaces them.
    // The real ones hold the View's class, which no request can supply.
    const settings: unknown = Reflect.get(locals, 'settings')
    if (this && isObject(settings) && Reflect.get(settings, 'view') === this.constructor) {
      known.set(String(this.root), settings as Record<string, unknown>)
    }
    const app = request?.settings ?? known.get(String(this?.root))
    // If every render hides them, the local `cache` remains, which Express fills in from the
    // setting. A query string cannot make it `true`.
    const isCached = app ? Boolean(app['view cache']) : Reflect.get(locals, 'cache') === true

    const given = [ownRoot() ?? [], this?.root ?? []].flat()
    const roots = given.filter(
      (root, i) => given.findIndex((to) => resolve(to) === resolve(root)) === i,
    )
    const home = roots.find((root) => contains(root, path))
    if (home === undefined) roots.push(dirname(path))
    const name = relative(home ?? dirname(path), path).replaceAll('\\', '/')

    // Outside the promise, an error in the callback is not taken for the render's.
    render({ path, name, locals, roots, isCached, request, view: this }).then(
      (html) => process.nextTick(callback, null, html),
      (error: unknown) => process.nextTick(callback, asError(error)),
    )
  }
}

function contains(root: string, path: string): boolean {
  const within = relative(root, path)
  return !within.startsWith('..') && !isAbsolute(within)
}

/** Express takes a falsy error for success, and the string `'route'` for an instruction. */
function asError(error: unknown): unknown {
  return isObject(error)
    ? error
    : new Error(`The template threw ${String(error)}`, { cause: error })
}
