// A blog with NULLs, ties, missing rows and a row that is linked twice.
import { Model } from 'objection'
import { createTable, range, relation } from '../../blog.js'

const orNull = (n) => n || null

const tables = {
  users: range(3).map((id) => ({ id, karma: (id * 2) % 3 })),
  posts: range(5).map((id) => ({ id, pinnedId: orNull((id * id) % 25) })),
  comments: range(14).map((id) => ({
    id,
    postId: orNull((id * id + (id >> 2)) % 4),
    authorId: orNull((id * 3) % 5),
    featured: id % 3 === 1 ? 1 : 0,
    score: orNull((id * 5) % 12),
  })),
  likes: range(20).map((id) => ({ id, commentId: ((id * id) % 11) + 1 })),
  mentions: range(16).map((n) => ({
    postId: (n % 4) + 1,
    commentId: ((n * n) % 14) + 1,
    weight: 1,
  })),
}

export async function createLoaderWorld(db) {
  for (const [name, rows] of Object.entries(tables)) {
    const columns = Object.keys(rows[0]).map((key) => [
      key,
      key === 'id' ? 'integer primary key' : 'integer',
    ])
    await createTable(db, name, Object.fromEntries(columns), rows)
  }
}

const through = { from: 'mentions.postId', to: 'mentions.commentId', extra: ['weight'] }
export const JOINS = {
  HasMany: ['posts.id', 'comments.postId'],
  HasOne: ['posts.id', 'comments.postId'],
  BelongsToOne: ['posts.pinnedId', 'comments.id'],
  ManyToMany: ['posts.id', 'comments.id', through],
  HasOneThrough: ['posts.id', 'comments.id', through],
}

/** The posts, of new classes. Their relation `comments` has this type and modifier. */
export function postsOf(db, type, modify) {
  class Base extends Model {}
  Base.knex(db)
  class User extends Base {
    static tableName = 'users'
  }
  class Comment extends Base {
    static tableName = 'comments'
    static relationMappings = {
      author: relation('BelongsToOne', User, 'comments.authorId', 'users.id'),
    }
  }
  const [from, to, through] = JOINS[type]
  class Post extends Base {
    static tableName = 'posts'
    static relationMappings = { comments: relation(type, Comment, from, to, { through, modify }) }
  }
  return { Post, Comment, posts: tables.posts.map((row) => Post.fromDatabaseJson({ ...row })) }
}
