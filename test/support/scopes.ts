import { definePreludeMethod } from 'eta-prelude'
import { onTestFinished } from 'vitest'
import { blogModels, createTable } from './blog.js'
import { readAll } from './views.js'

export const json = (value) => JSON.parse(JSON.stringify(value))
export const on = (table, apply) => (query) => {
  if (query.modelClass().tableName === table) return apply(query)
}
let defined = 0

/** Reads a loader on each record. */
export function load(records, loader, options) {
  const name = `value${++defined}`
  definePreludeMethod(records[0].constructor, name, loader)
  return readAll(records, name, { args: [], ...options })
}

/** Gives what a function makes of `batch`. */
export async function inBatch(records, work, options) {
  const batchFn = async (_, batch) => {
    const result = await work(batch)
    return () => result
  }
  return (await load(records, batchFn, options))[0]
}

/** Posts 1 and 2 have the comments 1 to 3 and 4 to 6, by the users 2, 3 and 1. */
export async function twoPosts(db, prepare = () => {}) {
  const models = blogModels(db)
  prepare(models)
  return { ...models, posts: await models.Post.query().orderBy('id').limit(2) }
}

/** A schema with other rows: PostgreSQL's own, a database on MariaDB, an attached one on SQLite. */
export async function createSchema({ db, kind }) {
  const name = `tenant_${Math.random().toString(36).slice(2, 10)}`
  if (kind === 'sqlite') await db.raw("attach ':memory:' as ??", [name])
  else await db.raw('create schema ??', [name])
  const drop = {
    sqlite: 'detach ??',
    postgres: 'drop schema ?? cascade',
    mariadb: 'drop schema ??',
  }
  onTestFinished(() => db.raw(drop[kind], [name]))
  const int = 'integer'
  for (const [table, columns, rows] of [
    ['posts', { id: int }, [{ id: 1 }]],
    ['users', { id: int, name: 'varchar(9)' }, [{ id: 7, name: 'tenant' }]],
    ['comments', { id: int, postId: int, authorId: int }, [{ id: 70, postId: 1, authorId: 7 }]],
    ['tags', { id: int }, [{ id: 1 }, { id: 2 }, { id: 3 }]],
    [
      'taggings',
      { postId: int, tagId: int, weight: int },
      [
        { postId: 1, tagId: 3, weight: 5 },
        { postId: 1, tagId: 2, weight: 0 },
      ],
    ],
  ]) {
    await createTable(db, `${name}.${table}`, columns, rows)
  }
  return name
}
