import { Eta, type EtaConfig } from 'eta'
import { merge } from '../data/copy.js'
import type { Runtime } from './runtime.js'
import { awaitError } from './templates.js'
import type { Replay } from '../replay/contract.js'

const imported = new Eta().config
const defaults = new WeakMap<object, EtaConfig>()

/** The defaults of the build that an instance comes from. The one for `require` has its own. */
function defaultsOf(eta: Eta): EtaConfig {
  let base: object = eta.constructor
  while (Object.getPrototypeOf(base) !== Function.prototype) base = Object.getPrototypeOf(base)
  if (!defaults.has(base)) defaults.set(base, new (base as typeof Eta)().config ?? imported)
  return defaults.get(base)!
}

/** The `this` of a render's templates. It stands in for the app's Eta, which stays as it is. */
export function createHost(
  eta: Eta,
  replay: Replay,
  runtime: Runtime,
  include: Eta['render'],
): Eta {
  // The app's functions in Eta's config are outside code like any helper.
  const outside = <T>(fn: T): T => replay.toTemplate(fn) as T
  const guarded = <K extends 'escapeFunction' | 'filterFunction'>(key: K): EtaConfig[K] => {
    const fn = eta.config[key]
    return fn === imported[key] || fn === defaultsOf(eta)[key] ? fn : outside(fn)
  }
  const config = merge(eta.config, {
    escapeFunction: guarded('escapeFunction'),
    filterFunction: guarded('filterFunction'),
    customTags: Object.fromEntries(
      Object.entries(eta.config.customTags ?? {}).map(([tag, fn]) => [tag, outside(fn)]),
    ),
  })

  function RuntimeErr(...args: Parameters<Eta['RuntimeErr']>): never {
    if (replay.stop) throw replay.stop
    runtime.mend(args[0])
    try {
      return eta.RuntimeErr(...args)
    } catch (error) {
      // Early versions of Eta drop the cause, by which a failed batch is known.
      if (error instanceof Error && !('cause' in error)) error.cause = args[0]
      throw error
    }
  }

  const renderAsync = (): never => replay.fail(awaitError(replay.template))
  return Object.assign(Object.create(eta) as Eta, {
    config,
    render: include,
    renderAsync,
    RuntimeErr,
  })
}
