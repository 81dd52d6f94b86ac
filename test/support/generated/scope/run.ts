// Runs a case on any build of the library.
import { Eta } from 'eta'
import { Model, QueryBuilder, raw } from 'objection'
import { relation } from '../../blog.js'
import { isThrough } from './cases.js'
import { args, write } from './conditions.js'
import { owners } from './world.js'

function modelsFor(setUp, db) {
  const { type, mapping, limit, defaults, hook } = setUp
  const namedFor = (name, conditionOf, table) =>
    Object.fromEntries(
      setUp.scopes.map((scope, i) => [name + i, (q) => write(q, conditionOf(scope), table)]),
    )
  class Base extends Model {}
  if (!setUp.isBound) Base.knex(db)
  class Label extends Base {
    static tableName = 'labels'
    static modifiers = {
      ...namedFor('joined', ({ join }) => join?.on, 'labels'),
      labelled: (q) => write(q, setUp.labelled, 'labels'),
    }
  }
  class Link extends Base {
    static tableName = 'links'
  }
  class Item extends Base {
    static tableName = 'items'
    static modifiers = namedFor('visible', (scope) => scope.items, 'items')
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

const labelledItems = (q) => q.select('items.id').from('items').joinRelated('label')
const labelJoins = {
  bare: (q) => q.joinRelated('label'),
  same: (q) => q.joinRelated('label(joined0)'),
  own: (q) => q.joinRelated('label(labelled)'),
  whereIn: (q) => q.whereIn('items.id', labelledItems),
  with: (q) => q.with('labelled', labelledItems).whereRaw('items.id in (select id from labelled)'),
  union: (q) =>
    q.whereIn('items.id', (sub) =>
      sub.select('id').from('items').where(false).union(labelledItems),
    ),
}

const rowHooks = {
  log: (q) => q.runAfter((rows) => rows),
  mark: (q) => q.runAfter((rows) => rows.map((row) => Object.assign(row, { seen: true }))),
  traverse: (q) => q.traverse((row) => void (row.seen = true)),
  castTo: (q) => q.castTo(class extends q.modelClass() {}),
  filter: (q, id) => q.runAfter((rows) => rows.filter((row) => row.id !== id)),
}

const masks = {
  star: ['items.*'],
  list: ['id', 'ownerId', 'labelId', 'a', 'b', 'c'].map((name) => `items.${name}`),
}

function scopeFor(setUp, index, { tables }) {
  const { isNamed, join, from, rowHook, ...conditions } = setUp.scopes[index]
  const joinLabel = (q) => q.joinRelated(`label(joined${index})`)
  return (q) => {
    const table = tables.get(q.modelClass())
    if (rowHook && rowHook.table === table) rowHooks[rowHook.kind](q, rowHook.id)
    if (table === 'items' && isNamed) q.modify(`visible${index}`)
    else write(q, conditions[table], table)
    if (table !== 'items') return
    if (from) q.from(`${from} as items`)
    if (join?.isLate) q.onBuild(joinLabel)
    else if (join) joinLabel(q)
    if (setUp.mask && index === 0) q.select(...masks[setUp.mask], raw('0 as secret'))
  }
}

/** The loader, and how its value becomes plain data. */
function loaderFor(library, setUp, { Owner, Item }) {
  const { aggregate, byForeignKey, count, exists, paginated, related } = library
  const { modifier, limit, joinsLabel, shadows, from, mask } = setUp
  const modify = (q) => {
    write(q, modifier, 'items')
    labelJoins[joinsLabel]?.(q)
    if (shadows) q.modifiers({ visible0() {}, visible1() {}, joined0() {}, joined1() {} })
    if (from) q.from(`${from} as items`)
    if (limit && !limit.inMapping) q.limit(limit.size).offset(limit.offset)
  }
  // A row that shows its secret under any name counts as that secret.
  const shown = (row) => (mask && Object.values(row).find((value) => value > 1000)) || row.id
  const list = (value) => [value ?? []].flat().map(shown)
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
    count: [count('items', modify), same],
    exists: [exists('items', modify), same],
    aggregate: [aggregate('items', 'sum', 'id', modify), same],
    paginated: [
      paginated('items', { modify, pageSize: 2 }),
      (page) => [page.total, list(page.items)],
    ],
    byForeignKey: [byForeignKey(Item, 'ownerId', 'id'), inOrder],
    query: [byOwner((batch) => batch.query(Item).modify(modify), ofOwner), inOrder],
    with: [
      byOwner(
        (batch) =>
          batch
            .query(Owner)
            .with('seen', batch.query(Item))
            .join('seen', 'seen.ownerId', 'owners.id')
            .select('seen.*'),
        ofOwner,
      ),
      inOrder,
    ],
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
          batch.query(Owner).joinRelated('items').select('items.*', 'owners.id as ownerId'),
        ofOwner,
      ),
      inOrder,
    ],
  }[setUp.loader]
}

/** Gives a value for each owner, or rejects as the render does. `db` holds the scope's world. */
export async function runScopeCase(library, db, setUp) {
  // Objection keeps bound classes by name, and each case has new ones.
  db.$$objection?.boundModels.clear()
  const models = modelsFor(setUp, db)
  const [loader, read] = loaderFor(library, setUp, models)
  if (loader) library.definePreludeMethod(models.Owner, 'value', loader)
  const Owner = setUp.isBound ? models.Owner.bindKnex(db) : models.Owner
  const records = owners.map((row) => Owner.fromDatabaseJson({ ...row }))
  const [outer, scope] = setUp.scopes.map((_, i) => scopeFor(setUp, i, models))
  let values
  await library
    .createViews(new Eta(), { scope: outer })
    .renderString(
      `<% it.keep(it.records.map((record) => record.${loader ? 'value()' : 'items'})) %>`,
      { records, keep: (found) => void (values = found) },
      { scope },
    )
  return values.map(read)
}
