import type { AnyFunction } from '../util/values.js'
import { handleOf } from '../replay/inbound/handle.js'
import { collect, eachWithPrelude, misuse, once, preload } from '../replay/helpers.js'
import type { Render } from '../replay/render.js'
import { factsOf } from '../syntax/functions.js'

/** The bare names that templates get, but for those that need the page. */
export function createHelpers(render: Render, output: string = 'output'): object {
  function prints(fn: object): boolean {
    const { captures, calls } = factsOf(fn)
    return captures?.has('__eta') || [output, 'layout', 'block'].some((name) => calls.has(name))
  }

  return {
    eachWithPrelude: (records: unknown, callback: unknown) =>
      eachWithPrelude(render, records, callback),
    withPrelude: (records: unknown) => collect(render, 'withPrelude', records),
    preload: (records: unknown, what: unknown) => preload(render, records, what),
    // It cannot look through a proxy, so it is called like outside code.
    structuredClone: (...args: never[]) =>
      (render.membrane.toTemplate(structuredClone) as AnyFunction)(...args),
    once(fn: unknown): unknown {
      if (typeof fn === 'function' && !handleOf(fn) && prints(fn)) {
        misuse(render, 'once', 'cannot print. Return the value, and print what once() gives.')
      }
      return once(render, fn)
    },
  }
}
