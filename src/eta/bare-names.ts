import type { AnyFunction } from '../util/values.js'
import { factsOf } from '../syntax/functions.js'
import { isProxy, type Replay } from '../replay/contract.js'

/** The bare names that templates get, but for those that need the page. */
export function createHelpers(replay: Replay, output: string = 'output'): object {
  function prints(fn: object): boolean {
    const { captures, calls } = factsOf(fn)
    return captures?.has('__eta') || [output, 'layout', 'block'].some((name) => calls.has(name))
  }

  return {
    eachWithPrelude: (records: unknown, callback: unknown) =>
      replay.helpers.eachWithPrelude(records, callback),
    withPrelude: (records: unknown) => replay.helpers.collect('withPrelude', records),
    preload: (records: unknown, what: unknown) => replay.helpers.preload(records, what),
    // It cannot look through a proxy, so it is called like outside code.
    structuredClone: (...args: never[]) =>
      (replay.toTemplate(structuredClone) as AnyFunction)(...args),
    once(fn: unknown): unknown {
      if (typeof fn === 'function' && !isProxy(fn) && prints(fn)) {
        replay.helpers.misuse(
          'once',
          'cannot print. Return the value, and print what once() gives.',
        )
      }
      return replay.helpers.once(fn)
    },
  }
}
