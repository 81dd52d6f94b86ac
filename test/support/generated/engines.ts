// The engines for generated templates.
import ejs from 'ejs'
import { Eta } from 'eta'
import _ from 'lodash'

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

/** What EJS has. */
export const ejsHas = { blocks: false, inheritance: false, parsing: false }

/** The same templates under EJS, as a function of a name and the locals. */
export function ejsEngine(sources) {
  const compile = (source) =>
    ejs.compile(
      `<% ${PLAIN_HELPERS} %>${source}`.replaceAll('<%~', '<%-').replaceAll('include(', 'partial('),
    )
  const templates = _.mapValues(sources, compile)
  // EJS's own `include` wants files.
  const render = (name, it) => templates[name]({ it, partial: render })
  return render
}
