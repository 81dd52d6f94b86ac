import { fork } from 'node:child_process'
import { once } from 'node:events'
import knex, { type Knex } from 'knex'

/** The longest list of posts with comments. One costly page lists more, without comments. */
export const MAX_POSTS = 10_000
const ALL_POSTS = 30_000
export const THREAD_DEPTH = 50
const USERS = 500
const GENRES = 20
/** Milliseconds that the proxy adds to a round trip. */
const DELAY = 2

export const SQLITE = 'SQLite'
export const POSTGRES = 'PostgreSQL'
export const REMOTE = `PostgreSQL ${DELAY} ms away`

export interface Database {
  db: Knex
  queries: number
  close(): Promise<void>
}

const range = (length: number): number[] => Array.from({ length }, (_, i) => i + 1)

/** How to open each database, by name. */
export function databasesFor(url: string | undefined): Record<string, () => Promise<Database>> {
  return {
    [SQLITE]: openSqlite,
    ...(url && { [POSTGRES]: () => openPostgres(url), [REMOTE]: () => openRemote(url) }),
  }
}

async function openSqlite(): Promise<Database> {
  const connection = { filename: ':memory:' }
  return fill(knex({ client: 'better-sqlite3', connection, useNullAsDefault: true }))
}

async function openPostgres(connection: string): Promise<Database> {
  const schema = `prelude_bench_${process.pid}`
  const db = knex({ client: 'pg', connection, searchPath: [schema] })
  await db.raw('create schema ??', [schema])
  return fill(db, () => db.raw('drop schema ?? cascade', [schema]))
}

/** The proxy has a process of its own, so that a network's delay passes while a template runs. */
async function openRemote(connection: string): Promise<Database> {
  const url = new URL(connection)
  const args = [url.hostname, url.port || '5432', String(DELAY)]
  const proxy = fork(new URL('proxy.ts', import.meta.url), args)
  const [port] = await once(proxy, 'message')
  // It ends when this process does.
  proxy.unref()
  proxy.channel!.unref()
  url.host = `127.0.0.1:${port}`
  return openPostgres(url.href)
}

/** A post has four comments, two of them featured. Post 0 holds five deep threads. */
async function fill(db: Knex, drop?: () => Promise<unknown>): Promise<Database> {
  await db.schema
    .createTable('genres', (table) => {
      table.integer('id').primary()
      table.integer('curatorId')
      table.text('name')
    })
    .createTable('users', (table) => {
      table.integer('id').primary()
      table.integer('genreId')
      table.text('name')
    })
    .createTable('posts', (table) => {
      table.integer('id').primary()
      table.integer('authorId')
      table.integer('genreId')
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
  const genreId = (id: number): number => (id % GENRES) + 1
  const genres = range(GENRES).map((id) => ({ id, curatorId: authorId(id), name: `Genre ${id}` }))
  const users = range(USERS).map((id) => ({ id, genreId: genreId(id), name: `User ${id}` }))
  const posts = range(ALL_POSTS).map((id) => ({
    id,
    authorId: authorId(id),
    genreId: genreId(id),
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
  await db.batchInsert('genres', genres, 400)
  await db.batchInsert('users', users, 400)
  await db.batchInsert('posts', posts, 400)
  await db.batchInsert('comments', [...comments, ...threads], 400)
  await db.raw('analyze')

  async function close(): Promise<void> {
    await drop?.()
    await db.destroy()
  }
  const database = { db, queries: 0, close }
  db.on('query', () => database.queries++)
  return database
}
