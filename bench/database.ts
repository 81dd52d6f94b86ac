import knex, { type Knex } from 'knex'

export const MAX_POSTS = 10_000
export const THREAD_DEPTH = 50
const USERS = 500

export interface Database {
  name: string
  db: Knex
  queries: number
  close(): Promise<void>
}

const range = (length: number): number[] => Array.from({ length }, (_, i) => i + 1)

export async function openSqlite(): Promise<Database> {
  const connection = { filename: ':memory:' }
  return fill('SQLite', knex({ client: 'better-sqlite3', connection, useNullAsDefault: true }))
}

export async function openPostgres(connection: string): Promise<Database> {
  const schema = `prelude_bench_${process.pid}`
  const db = knex({ client: 'pg', connection, searchPath: [schema] })
  await db.raw('create schema ??', [schema])
  return fill('PostgreSQL', db, () => db.raw('drop schema ?? cascade', [schema]))
}

/** Each post has four comments, two of them featured. Post 0 holds five deep threads. */
async function fill(name: string, db: Knex, drop?: () => Promise<unknown>): Promise<Database> {
  await db.schema
    .createTable('users', (table) => {
      table.integer('id').primary()
      table.text('name')
    })
    .createTable('posts', (table) => {
      table.integer('id').primary()
      table.integer('authorId')
      table.text('title')
      table.text('body')
    })
    .createTable('comments', (table) => {
      table.integer('id').primary()
      table.integer('postId').index()
      table.integer('parentId').index()
      table.integer('authorId')
      table.integer('featured')
      table.text('body')
    })

  const authorId = (id: number): number => ((id * 37) % USERS) + 1
  const users = range(USERS).map((id) => ({ id, name: `User ${id}` }))
  const posts = range(MAX_POSTS).map((id) => ({
    id,
    authorId: authorId(id),
    title: `Post ${id}`,
    body: 'Some words of a post & more. '.repeat(4),
  }))
  const comments = range(MAX_POSTS * 4).map((id) => ({
    id,
    postId: Math.ceil(id / 4),
    parentId: null,
    authorId: authorId(id),
    featured: id % 2,
    body: `Comment ${id}, with a few words.`,
  }))
  const threads = range(THREAD_DEPTH * 5).map((n) => {
    const id = comments.length + n
    return {
      id,
      postId: 0,
      parentId: n > 5 ? id - 5 : null,
      authorId: 1,
      featured: 0,
      body: `Reply ${n}`,
    }
  })
  await db.batchInsert('users', users, 400)
  await db.batchInsert('posts', posts, 400)
  await db.batchInsert('comments', [...comments, ...threads], 400)
  await db.raw('analyze')

  async function close(): Promise<void> {
    await drop?.()
    await db.destroy()
  }
  const database = { name, db, queries: 0, close }
  db.on('query', () => database.queries++)
  return database
}
