import type { Knex } from 'knex'
import { Model, type QueryBuilder, type RelationMapping, type RelationMappings } from 'objection'

export interface Row extends Model {
  id: number
  postId: number
}
export type RowClass = typeof Model & (new () => Row)
export type Models = Record<'User' | 'Post' | 'Comment', RowClass>

/** The names of twenty more relations of a post, each to its author. */
export const EXTRAS = Array.from({ length: 20 }, (_, i) => `extra${i}`)

/** The title of the post that follows one. */
export async function titleAfter(posts: QueryBuilder<Model>, id: number): Promise<string> {
  return (await posts.findById(id + 1).castTo<{ title: string }>()).title
}

/** The library and its rivals each get classes of their own. */
export function createModels(db: Knex, { isRival }: { isRival: boolean }): Models {
  const one = (modelClass: typeof Model, from: string): RelationMapping<Model> => ({
    relation: Model.BelongsToOneRelation,
    modelClass,
    join: { from, to: `${modelClass.tableName}.id` },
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

  class Genre extends Model {
    static override tableName = 'genres'
    static override relationMappings = (): RelationMappings => ({
      curator: one(User, 'genres.curatorId'),
      users: {
        relation: Model.HasManyRelation,
        modelClass: User,
        join: { from: 'genres.id', to: 'users.genreId' },
      },
    })
  }
  class User extends Model {
    static override tableName = 'users'
    static override relationMappings = (): RelationMappings => ({
      genre: one(Genre, 'users.genreId'),
    })
  }
  class Comment extends Model {
    static override tableName = 'comments'
    static override relationMappings = (): RelationMappings => ({
      author: one(User, 'comments.authorId'),
      replies: comments('comments.id', 'comments.parentId', (query) => query.orderBy('id')),
    })
  }
  class Post extends Model {
    static override tableName = 'posts'
    static override relationMappings = (): RelationMappings => ({
      author: one(User, 'posts.authorId'),
      genre: one(Genre, 'posts.genreId'),
      featuredComments: comments('posts.id', 'comments.postId', (query) =>
        query.where('featured', 1).orderBy('id'),
      ),
      ...Object.fromEntries(EXTRAS.map((name) => [name, one(User, 'posts.authorId')])),
    })
  }

  const models = [Genre, User, Comment, Post]
  for (const model of models) model.knex(db)
  // Taking the names keeps the library's accessors off, so that no rival pays for them.
  for (const model of isRival ? models : []) {
    for (const name of Object.keys(model.relationMappings())) {
      Object.defineProperty(model.prototype, name, { value: undefined, writable: true })
    }
  }
  return { User, Comment, Post } as unknown as Models
}
