import { Model } from 'objection'

export const range = (length) => Array.from({ length }, (_, i) => i + 1)

export function relation(type, modelClass, from, to, rest = {}) {
  const { through, ...mapping } = rest
  const join = through ? { from, through, to } : { from, to }
  return { relation: Model[`${type}Relation`], modelClass, join, ...mapping }
}

/** New classes on every call, so that each test can define its own preludes. */
export function blogModels(db) {
  const byId = { modify: (query) => query.orderBy(`${query.tableRef()}.id`) }
  const through = { from: 'taggings.postId', to: 'taggings.tagId', extra: ['weight'] }

  class Base extends Model {}
  if (db) Base.knex(db)

  class User extends Base {
    static tableName = 'users'
    static relationMappings = () => ({
      posts: relation('HasMany', Post, 'users.id', 'posts.authorId', byId),
      firstPost: relation('HasOne', Post, 'users.id', 'posts.authorId', byId),
    })
  }
  class Post extends Base {
    static tableName = 'posts'
    static relationMappings = () => ({
      author: relation('BelongsToOne', User, 'posts.authorId', 'users.id'),
      comments: relation('HasMany', Comment, 'posts.id', 'comments.postId', byId),
      tags: relation('ManyToMany', Tag, 'posts.id', 'tags.id', { through, ...byId }),
      firstTag: relation('HasOneThrough', Tag, 'posts.id', 'tags.id', { through, ...byId }),
    })
  }
  class Comment extends Base {
    static tableName = 'comments'
    static modifiers = {
      featured: (query) => query.where('featured', 1),
      above: (query, score) => query.where('score', '>', score),
    }
    static relationMappings = () => ({
      author: relation('BelongsToOne', User, 'comments.authorId', 'users.id'),
      post: relation('BelongsToOne', Post, 'comments.postId', 'posts.id'),
      replies: relation('HasMany', Comment, 'comments.id', 'comments.parentId', byId),
    })
  }
  class Tag extends Base {
    static tableName = 'tags'
  }
  return { Base, User, Post, Comment, Tag }
}

export async function createTable(db, name, columns, rows = []) {
  await db.schema.createTable(name, (table) => {
    for (const [column, type] of Object.entries(columns)) table.specificType(column, type)
  })
  await db.batchInsert(name, rows, 400)
}

const ID = 'integer primary key'

/** Post n has the comments 3n-2 to 3n, each a reply to the one before. The first is featured. */
export async function createBlog(db, posts = 6) {
  const users = range(3).map((id) => ({ id, name: `user${id}` }))
  await createTable(db, 'users', { id: ID, name: 'varchar(40)' }, users)
  await createTable(
    db,
    'tags',
    { id: ID, name: 'varchar(40)' },
    range(3).map((id) => ({ id, name: `tag${id}` })),
  )
  await createTable(
    db,
    'posts',
    { id: ID, authorId: 'integer', title: 'varchar(40)' },
    range(posts).map((id) => ({ id, authorId: ((id - 1) % 3) + 1, title: `post${id}` })),
  )
  await createTable(
    db,
    'comments',
    {
      id: ID,
      postId: 'integer',
      parentId: 'integer',
      authorId: 'integer',
      body: 'varchar(40)',
      featured: 'integer',
      score: 'integer',
    },
    range(posts * 3).map((id) => ({
      id,
      postId: Math.ceil(id / 3),
      parentId: id % 3 === 1 ? null : id - 1,
      authorId: (id % 3) + 1,
      body: `<b>comment${id}`,
      featured: id % 3 === 1 ? 1 : 0,
      score: (id * 7) % 10,
    })),
  )
  await createTable(
    db,
    'taggings',
    { postId: 'integer', tagId: 'integer', weight: 'integer' },
    range(posts).flatMap((postId) =>
      range(postId % 3).map((tagId) => ({ postId, tagId, weight: postId * tagId })),
    ),
  )
}
