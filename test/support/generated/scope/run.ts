// Runs a case on any build of the library.
import { Eta } from 'eta'
import { Model, QueryBuilder } from 'objection'
import { relation } from '../../blog.js'
import { isThrough } from './cases.js'
import { args, write } from './conditions.js'
import { owners } from './world.js'

const ids = (rows) => rows.map(({ id }) => id)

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

/** The loader, and how its value becomes plain data. */
function loaderFor(library, setUp, { Owner, Item }) {
  const { aggregate, byForeignKey, count, exists, paginated, related } = library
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
    count: [count('items', modify), same],
    exists: [exists('items', modify), same],
    aggregate: [aggregate('items', 'sum', 'id', modify), same],
    paginated: [
      paginated('items', { modify, pageSize: 2 }),
      (page) => [page.total, ids(page.items)],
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

/** Gives a value for each owner, or rejects as the render does. `db` holds the scope's world. */
export async function runScopeCase(library, db, setUp) {
  // Objection keeps bound classes by name, and each case has new ones.
  db.$$objection?.boundModels.clear()
  const models = modelsFor(setUp, db)
  const [loader, read] = loaderFor(library, setUp, models)
  if (loader) library.definePreludeMethod(models.Owner, 'value', loader)
  const Owner = setUp.isBound ? models.Owner.bindKnex(db) : models.Owner
  const records = owners.map((row) => Owner.fromDatabaseJson({ ...row }))
  const [outer, scope] = setUp.scopes.map((drawn) => (q) => {
    const table = models.tables.get(q.modelClass())
    write(q, drawn[table], table)
  })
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
