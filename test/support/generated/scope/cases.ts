// Draws a relation, a loader, a modifier and scopes, as plain data.
import fc from 'fast-check'
import { atom, condition, maybe } from './conditions.js'

const setUps = fc.record({
  type: fc.constantFrom('HasMany', 'HasOne', 'BelongsToOne', 'ManyToMany', 'HasOneThrough'),
  loader: fc.constantFrom(
    'lazy',
    'related',
    'count',
    'exists',
    'aggregate',
    'paginated',
    'byForeignKey',
    'query',
    'fetched',
    'joinRelated',
  ),
  mapping: maybe(condition),
  modifier: maybe(condition),
  limit: maybe(fc.record({ size: fc.nat(3), offset: fc.nat(1), inMapping: fc.boolean() })),
  joinsLabel: fc.boolean(),
  scopes: fc.array(
    fc.record({ items: maybe(condition, 5), labels: maybe(condition), links: maybe(condition) }),
    { minLength: 1, maxLength: 2 },
  ),
  defaults: maybe(fc.record({ by: fc.constantFrom('builder', 'query', 'onCreateQuery'), x: atom })),
  hook: fc.constantFrom(null, null, 'beforeFind', 'afterFind', '$afterFind'),
  hasLinkModel: fc.boolean(),
  isBound: fc.boolean(),
})

export const isThrough = ({ type }) => /Many$|Through/.test(type) && type !== 'HasMany'
export const isToOne = ({ type }) => type.includes('One')
const usesRelation = ({ loader }) => !['byForeignKey', 'query'].includes(loader)
const takesModifier = ({ loader }) => /related|count|exists|aggregate|paginated|query/.test(loader)

/** Leaves out what the drawn loader has no place for. */
function fit(drawn) {
  const setUp = { ...drawn }
  const { loader, limit, mapping } = setUp
  if (!takesModifier(setUp)) Object.assign(setUp, { modifier: null, joinsLabel: false })
  if (!usesRelation(setUp)) Object.assign(setUp, { type: 'HasMany', mapping: null })
  const isPerParent = /lazy|related|count|exists|aggregate/.test(loader)
  if (!isPerParent || isToOne(setUp) || (loader === 'lazy' && !limit?.inMapping)) setUp.limit = null
  // Here Objection itself joins the conditions of a mapping, a default filter and the keys.
  const isObjections = /fetched|joinRelated|query/.test(loader)
  if (isObjections && setUp.mapping && !mapping.form.startsWith('and')) {
    setUp.mapping = { ...mapping, form: 'group' }
  }
  if (isObjections && setUp.modifier) setUp.defaults = null
  if (loader === 'paginated' && isToOne(setUp)) setUp.type = 'HasMany'
  return setUp
}

export const scopeCases = setUps.map(fit)
