// Holds the library against an oracle that knows no SQL: each condition is drawn together with the
// JavaScript that decides it. `CASES=50000 SEED=2 npx vitest run scope-property` runs it at length.
import { Eta } from 'eta'
import {
  aggregate,
  byForeignKey,
  count,
  createViews,
  definePreludeMethod,
  exists,
  paginated,
  related,
} from 'eta-prelude'
import fc from 'fast-check'
import { Model, QueryBuilder, raw } from 'objection'
import { expect, it } from 'vitest'
import { createTable, range, relation } from '../support/blog.js'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { ids } from '../support/views.js'

const CASES = Number(process.env.CASES ?? 300)
const SEED = Number(process.env.SEED ?? 1)

const owners = range(4).map((id) => ({ id, itemId: id === 4 ? null : id * 5 }))
const items = range(27).map((id) => ({
  id,
  ownerId: ((id * id + (id >> 2)) % 3) + 1,
  labelId: (id % 4) + 1,
  a: id % 3,
  b: Math.floor(id / 3) % 3,
  c: Math.floor(id / 9) % 3,
}))
const labels = range(4).map((id) => ({ id, a: id % 3, b: (id * 2) % 3, c: id >> 1 }))
const links = range(40).map((n) => ({
  ownerId: (n % 3) + 1,
  itemId: ((n * 7) % 26) + 1,
  a: n % 3,
  b: n % 2,
  c: (n >> 2) % 3,
}))

const atom = fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.constantFrom('=', '<>'), fc.nat(2))
const holds = ([column, operator, value], row) => (row[column] === value) === (operator === '=')
const text = ([column, operator, value], table) => `${table}.${column} ${operator} ${value}`
const args = ([column, ...rest], table) => [`${table}.${column}`, ...rest]
const either = (q, x, y, t) => q.where(...args(x, t)).orWhere(...args(y, t))

/** Ways to write "x or y", and two of "x and y". */
const forms = {
  or: either,
  leadingOr: (q, x, y, t) => q.orWhere(...args(x, t)).orWhere(...args(y, t)),
  whereRaw: (q, x, y, t) => q.whereRaw(`${text(x, t)} or ${text(y, t)}`),
  rawValue: (q, x, y, t) => q.where(`${t}.${x[0]}`, x[1], raw(`${x[2]} or ${text(y, t)}`)),
  group: (q, x, y, t) => q.where((group) => either(group.clear(true), x, y, t)),
  copyFrom: (q, x, y, t) =>
    q.copyFrom(either(QueryBuilder.forClass(q.modelClass()), x, y, t), true),
  knex: (q, x, y, t) => q.onBuildKnex((knex) => void either(knex, x, y, t)),
  onBuild: (q, x, y, t) => q.onBuild((built) => either(built, x, y, t)),
  and: (q, x, y, t) => q.where(...args(x, t)).where(...args(y, t)),
  andRaw: (q, x, y, t) => q.whereRaw(`${text(x, t)} and ${text(y, t)}`),
}
const condition = fc.record({ form: fc.constantFrom(...Object.keys(forms)), x: atom, y: atom })
const maybe = (arbitrary, freq = 2) => fc.option(arbitrary, { freq })
const write = (q, drawn, table) => void (drawn && forms[drawn.form](q, drawn.x, drawn.y, table))
const passes = (drawn, row) =>
  !drawn ||
  [drawn.x, drawn.y][drawn.form.startsWith('and') ? 'every' : 'some']((x) => holds(x, row))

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

const isThrough = ({ type }) => /Many$|Through/.test(type) && type !== 'HasMany'
const isToOne = ({ type }) => type.includes('One')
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

/** The ids of one owner's rows, in order. */
function oracle(setUp, owner) {
  const { type, mapping, modifier, limit, scopes, defaults, joinsLabel, loader } = setUp
  const isVisible = (table, row) => scopes.every((scope) => passes(scope[table], row))
  let rows = items.filter((item) =>
    type === 'BelongsToOne' ? item.id === owner.itemId : item.ownerId === owner.id,
  )
  if (isThrough(setUp)) {
    rows = links
      .filter(
        (link) => link.ownerId === owner.id && (!setUp.hasLinkModel || isVisible('links', link)),
      )
      .map((link) => items[link.itemId - 1])
  }
  const found = rows
    .filter((row) => passes(mapping, row) && passes(modifier, row) && isVisible('items', row))
    .filter((row) => !defaults || holds(defaults.x, row))
    .filter((row) => !joinsLabel || isVisible('labels', labels[row.labelId - 1]))
    .map(({ id }) => id)
    .sort((x, y) => x - y)
  if (limit) return found.slice(limit.offset, limit.offset + limit.size)
  return isToOne(setUp) && loader !== 'joinRelated' ? found.slice(0, 1) : found
}

function modelsFor(setUp, db) {
  const { type, mapping, limit, defaults, hook } = setUp
  class Base extends Model {}
  if (!setUp.isBound) Base.knex(db)
  class Label extends Base {
    static tableName = 'labels'
  }
  class Link extends Base {
    static tableName = 'links'
  }
  class Item extends Base {
    static tableName = 'items'
    static relationMappings = {
      label: relation('BelongsToOne', Label, 'items.labelId', 'labels.id'),
    }
  }
  const byDefault = (q) => q.where(...args(defaults.x, 'items'))
  if (defaults?.by === 'onCreateQuery') Item.onCreateQuery = byDefault
  if (defaults?.by === 'query') {
    Item.query = function (trx) {
      return byDefault(Model.query.call(this, trx))
    }
  }
  if (defaults?.by === 'builder') {
    Item.QueryBuilder = class extends QueryBuilder {
      constructor(model) {
        super(model)
        byDefault(this)
      }
    }
  }
  if (hook) (hook === '$afterFind' ? Item.prototype : Item)[hook] = async () => {}

  const modify = (q) => {
    write(q, mapping, 'items')
    q.orderBy('items.id')
    if (limit?.inMapping) q.limit(limit.size).offset(limit.offset)
  }
  const through = isThrough(setUp) && {
    from: 'links.ownerId',
    to: 'links.itemId',
    modelClass: setUp.hasLinkModel ? Link : undefined,
  }
  const from = type === 'BelongsToOne' ? 'owners.itemId' : 'owners.id'
  const to = type === 'BelongsToOne' || through ? 'items.id' : 'items.ownerId'
  class Owner extends Base {
    static tableName = 'owners'
    static relationMappings = { items: relation(type, Item, from, to, { through, modify }) }
  }
  return {
    Owner,
    Item,
    tables: new Map([
      [Item, 'items'],
      [Label, 'labels'],
      [Link, 'links'],
    ]),
  }
}

/** The loader, and how its value and the oracle's ids become comparable. */
function loaderFor(setUp, { Owner, Item }) {
  const { modifier, limit, joinsLabel } = setUp
  const modify = (q) => {
    write(q, modifier, 'items')
    if (joinsLabel) q.joinRelated('label')
    if (limit && !limit.inMapping) q.limit(limit.size).offset(limit.offset)
  }
  const list = (value) => ids([value ?? []].flat())
  const inOrder = (value) => list(value).sort((x, y) => x - y)
  const byOwner = (run, pick) => async (_, batch) => {
    const rows = await run(batch)
    return (owner) => pick(rows, owner)
  }
  const ofOwner = (rows, { id }) => rows.filter((row) => row.ownerId === id)
  const same = (value) => value
  return {
    lazy: [undefined, list],
    related: [related('items', modify), list],
    count: [count('items', modify), same, (found) => found.length],
    exists: [exists('items', modify), same, (found) => found.length > 0],
    aggregate: [
      aggregate('items', 'sum', 'id', modify),
      same,
      (found) => found.reduce((x, y) => x + y, 0) || null,
    ],
    paginated: [
      paginated('items', { modify, pageSize: 2 }),
      (page) => [page.total, ids(page.items)],
      (found) => [found.length, found.slice(0, 2)],
    ],
    byForeignKey: [byForeignKey(Item, 'ownerId', 'id'), inOrder],
    query: [byOwner((batch) => batch.query(Item).modify(modify), ofOwner), inOrder],
    fetched: [
      byOwner(
        (batch) => batch.query(Owner).withGraphFetched('items'),
        (rows, { id }) => rows.find((row) => row.id === id).items,
      ),
      list,
    ],
    joinRelated: [
      byOwner(
        (batch) =>
          batch.query(Owner).joinRelated('items').select('items.id', 'owners.id as ownerId'),
        ofOwner,
      ),
      inOrder,
    ],
  }[setUp.loader]
}

onEachDatabase((kind) => {
  const sql = useDatabase(async (db) => {
    for (const [name, rows] of Object.entries({ owners, items, labels, links })) {
      await createTable(
        db,
        name,
        Object.fromEntries(Object.keys(rows[0]).map((key) => [key, 'integer'])),
        rows,
      )
    }
  }, kind)

  async function check(setUp) {
    sql.queries.length = 0
    // Objection keeps bound classes by name, and each case has new ones.
    sql.db.$$objection?.boundModels.clear()
    const models = modelsFor(setUp, sql.db)
    const [loader, read, expected = (found) => found] = loaderFor(setUp, models)
    if (loader) definePreludeMethod(models.Owner, 'value', loader)
    const Owner = setUp.isBound ? models.Owner.bindKnex(sql.db) : models.Owner
    const records = owners.map((row) => Owner.fromDatabaseJson({ ...row }))
    const [outer, scope] = setUp.scopes.map((drawn) => (q) => {
      const table = models.tables.get(q.modelClass())
      write(q, drawn[table], table)
    })
    let values
    await createViews(new Eta(), { scope: outer }).renderString(
      `<% it.keep(it.records.map((record) => record.${loader ? 'value()' : 'items'})) %>`,
      { records, keep: (found) => void (values = found) },
      { scope },
    )
    expect(values.map(read)).toEqual(owners.map((owner) => expected(oracle(setUp, owner))))
    expect(sql.queries).toHaveLength(setUp.loader === 'fetched' ? 2 : 1)
  }

  it('shows no hidden row, and misses no other', { timeout: 60_000 + CASES * 100 }, () =>
    fc.assert(fc.asyncProperty(setUps.map(fit), check), { seed: SEED, numRuns: CASES }),
  )
})
