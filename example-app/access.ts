import type { Context } from 'eta-prelude'
import type { Model, QueryBuilder } from 'objection'
import { Post, type User } from './models.js'

declare module 'eta-prelude' {
  interface Context {
    user: User
  }
}

/** Only its author sees a draft. As the `scope`, this covers all that a template loads. */
export function hideDrafts(query: QueryBuilder<Model>, { user }: Context): void {
  if (query.modelClass().tableName !== Post.tableName) return
  query.where((posts) => posts.where('posts.isDraft', false).orWhere('posts.authorId', user.id))
}

/** The routes' own queries follow the same rule. */
export function postsFor(user: User): QueryBuilder<Post> {
  return Post.query().modify(hideDrafts, { user }).orderBy('date', 'desc').orderBy('id')
}
