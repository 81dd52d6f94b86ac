import { randomUUID } from 'node:crypto'
import knex from 'knex'
import { afterAll, beforeAll, beforeEach, describe } from 'vitest'

const urls = { postgres: process.env.POSTGRES_URL, mariadb: process.env.MARIADB_URL }

/** An empty database of its own, with the log of its queries. */
export async function openDatabase(kind = 'sqlite', config = {}) {
  const name = `prelude_${randomUUID().slice(0, 8)}`
  let db
  let drop = async () => {}
  if (kind === 'sqlite') {
    const connection = { filename: ':memory:' }
    db = knex({ client: 'better-sqlite3', connection, useNullAsDefault: true, ...config })
  } else if (kind === 'postgres') {
    db = knex({ client: 'pg', connection: urls.postgres, searchPath: [name], ...config })
    await db.raw('create schema ??', [name])
    drop = () => db.raw('drop schema ?? cascade', [name])
  } else {
    const admin = knex({ client: 'mysql2', connection: urls.mariadb })
    await admin.raw('create database ??', [name]).finally(() => admin.destroy())
    const url = new URL(urls.mariadb)
    url.pathname = name
    db = knex({ client: 'mysql2', connection: url.href, ...config })
    drop = () => db.raw('drop database ??', [name])
  }
  const queries = []
  db.on('query', ({ sql }) => queries.push(sql))
  return { kind, db, queries, close: () => drop().finally(() => db.destroy()) }
}

/** Opens a database for the current suite. Each test starts with an empty query log. */
export function useDatabase(prepare, kind = 'sqlite', config = {}) {
  const context = { kind }
  beforeAll(async () => {
    Object.assign(context, await openDatabase(kind, config))
    Object.assign(context, await prepare(context.db))
  })
  beforeEach(() => void (context.queries.length = 0))
  afterAll(() => context.close())
  return context
}

export function onEachDatabase(suite) {
  for (const kind of ['sqlite', 'postgres', 'mariadb']) {
    if (kind === 'sqlite' || urls[kind]) describe(kind, () => suite(kind))
    else describe.skip(`${kind} (${kind.toUpperCase()}_URL is not set)`, () => suite(kind))
  }
}

/** The first table that each query reads. */
export function tablesOf(queries) {
  return queries.map((sql) => /from [`"](\w+)/.exec(sql)?.[1])
}
