// Prints what code outside a render can observe of the globals, Objection, knex and an app's models.
// With the argument "import", the library is imported first.
import process from 'node:process'
import { inspect } from 'node:util'
import knex from 'knex'
import _ from 'lodash'
import * as objection from 'objection'

if (process.argv[2] === 'import') await import('eta-prelude')

const { Model } = objection
const seen = {}
const db = knex({ client: 'better-sqlite3', connection: ':memory:', useNullAsDefault: true })
await db.raw('create table users (id integer primary key)')
await db.raw('create table posts (id integer primary key, authorId integer)')
Model.knex(db)
const queries = []
db.on('query', ({ sql }) => queries.push(sql))

const reads = { Post: 0, Late: 0 }
class User extends Model {
  static tableName = 'users'
  static fromDatabaseJson(row) {
    return super.fromDatabaseJson(row)
  }
}
class Post extends Model {
  static tableName = 'posts'
  static get relationMappings() {
    reads.Post++
    const join = { from: 'posts.authorId', to: 'users.id' }
    return { author: { relation: Model.BelongsToOneRelation, modelClass: User, join } }
  }
}
class Late extends Model {
  static tableName = 'posts'
  static get relationMappings() {
    reads.Late++
    throw new Error('Not loaded yet')
  }
}

const records = {
  inserted: await Post.query().insertGraph({ author: {} }),
  selected: await Post.query().first(),
  fetched: await Post.query().withGraphFetched('author').first(),
  joined: await Post.query().withGraphJoined('author').first(),
  bound: await Post.bindKnex(db).query().withGraphFetched('author').first(),
  unsaved: Post.fromJson({ authorId: 1 }),
}
records.cloned = records.fetched.$clone()
records.assigned = Object.assign(records.selected.$clone(), { author: null })
await records.selected.$query().patch({ authorId: 1 })
for (const [name, record] of Object.entries(records)) {
  const views = [record.author, record.toJSON(), record.$toDatabaseJson(), _.keysIn(record)]
  const own = Object.getOwnPropertyDescriptors(record)
  seen[name] = inspect(
    [record, own, globalThis.structuredClone(record), _.cloneDeep(record), views],
    { depth: 5 },
  )
}
seen["'author' in post"] = 'author' in records.selected
seen["_.pick(post, 'author')"] = inspect(_.pick(records.selected, 'author'))
seen['rows of Late'] = [(await Late.query()).length, (await Late.query()).length].join()
seen['reads of Post.relationMappings'] = reads.Post
seen['reads of Late.relationMappings'] = reads.Late
seen.queries = queries.join()
seen.listeners = process
  .eventNames()
  .map((name) => [String(name), process.listenerCount(name)])
  .join()

/** Each property that the object has or inherits, by its source or its type. */
function note(label, object) {
  for (let owner = object; owner; owner = Object.getPrototypeOf(owner)) {
    for (const key of Reflect.ownKeys(owner)) {
      const { value, get, ...flags } = Object.getOwnPropertyDescriptor(owner, key)
      const text = typeof (value ?? get) === 'function' ? String(value ?? get) : typeof value
      seen[`${label}.${String(key)}`] ??= `${text} ${flags.enumerable}`
    }
  }
}
const globals = [
  'Object',
  'Array',
  'Function',
  'Promise',
  'Date',
  'Math',
  'JSON',
  'Map',
  'Error',
  'crypto',
  'performance',
]
const holders = {
  ...objection,
  ..._.pick(globalThis, globals),
  globalThis,
  knex: db.queryBuilder(),
}
for (const [name, holder] of Object.entries(holders)) {
  note(name, holder)
  if (holder.prototype) note(`${name}.prototype`, holder.prototype)
}
// The models inherit all of Model, so only their own properties are news.
for (const [name, model] of Object.entries({ Post, User, Late, BoundUser: User.bindKnex(db) })) {
  for (const key of Reflect.ownKeys(model)) seen[`${name}.${key}`] = true
  for (const key of Reflect.ownKeys(model.prototype)) seen[`${name}.prototype.${key}`] = true
}

await db.destroy()
process.stdout.write(JSON.stringify(seen))
