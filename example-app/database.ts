import knex, { type Knex } from 'knex'
import { Model } from 'objection'
import { seed } from './seed.js'

/** Creates the blog's database in memory, fills it, and hands it to the models. */
export async function openDatabase(postCount: number = 12): Promise<Knex> {
  const db = knex({
    client: 'better-sqlite3',
    connection: { filename: ':memory:' },
    useNullAsDefault: true,
  })
  await db.schema
    .createTable('users', (table) => {
      table.increments()
      table.string('name').notNullable()
      table.boolean('isEditor').notNullable()
    })
    .createTable('posts', (table) => {
      table.increments()
      table.integer('authorId').notNullable().references('users.id').index()
      table.string('title').notNullable()
      table.text('body').notNullable()
      table.string('date').notNullable()
      table.boolean('isDraft').notNullable()
    })
    .createTable('comments', (table) => {
      table.increments()
      table.integer('postId').notNullable().references('posts.id').index()
      table.integer('parentId').references('comments.id').index()
      table.integer('authorId').notNullable().references('users.id')
      table.text('body').notNullable()
      table.boolean('isFeatured').notNullable()
    })
    .createTable('tags', (table) => {
      table.increments()
      table.string('name').notNullable()
    })
    .createTable('postTags', (table) => {
      table.integer('postId').references('posts.id')
      table.integer('tagId').references('tags.id')
      table.primary(['postId', 'tagId'])
    })
  await seed(db, postCount)
  Model.knex(db)
  return db
}
