import type { Knex } from 'knex'
import { Model, type QueryBuilder, type RelationMapping, type RelationMappings } from 'objection'

export interface Row extends Model {
  id: number
  authorId: number
  postId: number
  author: Row
  featuredComments: Row[]
}
export type RowClass = typeof Model & (new () => Row)
export type Models = Record<'User' | 'Post' | 'Comment', RowClass>

/** The names of twenty more relations of a post, each to its author. */
export const EXTRAS = Array.from({ length: 20 }, (_, i) => `extra${i}`)

/** Each way of loading gets classes of its own. */
export function createModels(db: Knex, { isRival }: { isRival: boolean }): Models {
  const author = (table: string): RelationMapping<Model> => ({
    relation: Model.BelongsToOneRelation,
    modelClass: User,
    join: { from: `${table}.authorId`, to: 'users.id' },
  })
  const comments = (
    from: string,
    to: string,
    modify: (query: QueryBuilder<Model>) => void,
  ): RelationMapping<Model> => ({
    relation: Model.HasManyRelation,
    modelClass: Comment,
    join: { from, to },
    modify,
  })

  class User extends Model {
    static override tableName = 'users'
  }
  class Comment extends Model {
    static override tableName = 'comments'
    static override relationMappings = (): RelationMappings => ({
      author: author('comments'),
      replies: comments('comments.id', 'comments.parentId', (query) => query.orderBy('id')),
    })
  }
  class Post extends Model {
    static override tableName = 'posts'
    static override relationMappings = (): RelationMappings => ({
      author: author('posts'),
      featuredComments: comments('posts.id', 'comments.postId', (query) =>
        query.where('featured', 1).orderBy('id'),
      ),
      ...Object.fromEntries(EXTRAS.map((name) => [name, author('posts')])),
    })
  }

  for (const model of [User, Comment, Post]) model.knex(db)
  // Taking the names keeps the library's accessors off, so that no rival pays for them.
  for (const model of isRival ? [Comment, Post] : []) {
    for (const name of Object.keys(model.relationMappings())) {
      Object.defineProperty(model.prototype, name, { value: undefined, writable: true })
    }
  }
  return { User, Comment, Post } as unknown as Models
}
