// The engines for generated templates.
import { Eta } from 'eta'

const PLAIN_HELPERS =
  'const renderCollection = (name, nodes) => [...nodes].map((node) => include(name, { ...it, node })).join("");'

export function engine(sources, functionHeader = '') {
  const eta = new Eta({ functionHeader })
  for (const [name, source] of Object.entries(sources)) eta.loadTemplate(name, source)
  return eta
}

/** The oracle, which has its own form of the library's template helpers. */
export const plainEngine = (sources) => engine(sources, PLAIN_HELPERS)

const probe = engine({ '@part': '<%= Boolean(it.a) %>' })

/** What this version of Eta has. */
export const has = {
  blocks: probe.renderString('<%= typeof block %>', {}) === 'function',
  inheritance: probe.renderString('<%~ include("@part", {}) %>', { a: 1 }) === 'true',
}
