// Draws a relation, a loader, a modifier and scopes, as plain data.
import fc from 'fast-check'
import { atom, condition, maybe } from './conditions.js'

/** Mostly absent, so that the features meet in pairs more often than all at once. */
const rarely = (arbitrary, weight = 3) =>
  fc.oneof({ arbitrary: fc.constant(null), weight }, { arbitrary, weight: 1 })
const source = rarely(fc.constantFrom('odd', 'early'), 5)

const scope = fc.record({
  items: maybe(condition, 5),
  labels: maybe(condition),
  links: maybe(condition),
  /** Whether the condition on items is a named modifier of the model's. */
  isNamed: fc.boolean(),
  /** A join of the item's label, under a named modifier with this condition. */
  join: rarely(fc.record({ on: condition, isLate: fc.boolean() })),
  from: source,
  /** Only a `filter` hides anything: the row with this id. */
  rowHook: rarely(
    fc.record({
      kind: fc.constantFrom('log', 'mark', 'traverse', 'castTo', 'filter', 'filter'),
      table: fc.constantFrom('items', 'items', 'labels'),
      id: fc.integer({ min: 1, max: 27 }),
    }),
  ),
})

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
    'with',
  ),
  mapping: maybe(condition),
  modifier: maybe(condition),
  limit: maybe(fc.record({ size: fc.nat(3), offset: fc.nat(1), inMapping: fc.boolean() })),
  /** How the modifier joins the label. `same` repeats the first scope's join, `own` adds `labelled`. */
  joinsLabel: maybe(fc.constantFrom('bare', 'same', 'own', 'whereIn', 'with', 'union'), 3),
  labelled: condition,
  /** Whether the modifier has local modifiers that do nothing, under the names that scopes use. */
  shadows: fc.boolean(),
  from: source,
  scopes: fc.array(scope, { minLength: 1, maxLength: 2 }),
  /** The first scope masks `secret`, beside a `*` or in a list of columns. */
  mask: rarely(fc.constantFrom('star', 'list')),
  defaults: maybe(fc.record({ by: fc.constantFrom('builder', 'query', 'onCreateQuery'), x: atom })),
  hook: fc.constantFrom(null, null, 'beforeFind', 'afterFind', '$afterFind'),
  hasLinkModel: fc.boolean(),
  isBound: fc.boolean(),
})

export const isThrough = ({ type }) => /Many$|Through/.test(type) && type !== 'HasMany'
export const isToOne = ({ type }) => type.includes('One')
export const joinsInCallback = ({ joinsLabel }) => /whereIn|with|union/.test(joinsLabel)
const usesRelation = ({ loader }) => !['byForeignKey', 'query', 'with'].includes(loader)
const takesModifier = ({ loader }) => /related|count|exists|aggregate|paginated|query/.test(loader)

/** Leaves out what the drawn loader has no place for. */
function fit(drawn) {
  const setUp = { ...drawn }
  const { loader, limit, mapping } = setUp
  if (!takesModifier(setUp)) {
    Object.assign(setUp, { modifier: null, joinsLabel: null, shadows: false, from: null })
  }
  if (setUp.joinsLabel === 'same' && !setUp.scopes[0].join) setUp.joinsLabel = 'bare'
  // The callback's condition would be one more alternative of the modifier's `or`.
  if (joinsInCallback(setUp) && setUp.modifier && !setUp.modifier.form.startsWith('and')) {
    setUp.modifier = { ...setUp.modifier, form: 'group' }
  }
  if (!usesRelation(setUp)) Object.assign(setUp, { type: 'HasMany', mapping: null })
  const isPerParent = /lazy|related|count|exists|aggregate/.test(loader)
  if (!isPerParent || isToOne(setUp) || (loader === 'lazy' && !limit?.inMapping)) setUp.limit = null
  // In a graph, Objection 3 limits all parents' rows together, so this limit leaves them all.
  if (loader === 'fetched' && limit) setUp.limit = { size: 100, offset: 0, inMapping: true }
  // Objection 3 picks a graph's one row before any hook.
  if (loader === 'fetched' && isToOne(setUp)) {
    setUp.scopes = setUp.scopes.map((scope) => ({ ...scope, rowHook: null }))
  }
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
