import type { Page, PageArgs } from 'eta-prelude'
import { Model, type RelationMappings } from 'objection'

export class User extends Model {
  static override tableName = 'users'

  declare id: number
  declare name: string
  declare isEditor: boolean
  declare posts: Post[]

  declare postsPage: (args?: PageArgs) => Page<Post>

  static override relationMappings = (): RelationMappings => ({
    posts: {
      relation: Model.HasManyRelation,
      modelClass: Post,
      join: { from: 'users.id', to: 'posts.authorId' },
    },
  })
}

export class Post extends Model {
  static override tableName = 'posts'

  declare id: number
  declare authorId: number
  declare title: string
  declare body: string
  declare date: string
  declare isDraft: boolean
  declare author: User
  declare comments: Comment[]
  declare tags: Tag[]

  declare commentCount: number
  declare featuredComments: Comment[]
  declare latestComments: Comment[]
  declare latestCommenters: string[]
  declare threads: Comment[]
  declare editableBy: (user: User) => boolean

  static override relationMappings = (): RelationMappings => ({
    author: {
      relation: Model.BelongsToOneRelation,
      modelClass: User,
      join: { from: 'posts.authorId', to: 'users.id' },
    },
    comments: {
      relation: Model.HasManyRelation,
      modelClass: Comment,
      join: { from: 'posts.id', to: 'comments.postId' },
    },
    tags: {
      relation: Model.ManyToManyRelation,
      modelClass: Tag,
      modify: (query) => query.orderBy('name'),
      join: {
        from: 'posts.id',
        through: { from: 'postTags.postId', to: 'postTags.tagId' },
        to: 'tags.id',
      },
    },
  })
}

export class Comment extends Model {
  static override tableName = 'comments'

  declare id: number
  declare postId: number
  declare parentId: number | null
  declare authorId: number
  declare body: string
  declare isFeatured: boolean
  declare author: User
  declare replies: Comment[]

  static override relationMappings = (): RelationMappings => ({
    author: {
      relation: Model.BelongsToOneRelation,
      modelClass: User,
      join: { from: 'comments.authorId', to: 'users.id' },
    },
    replies: {
      relation: Model.HasManyRelation,
      modelClass: Comment,
      modify: (query) => query.orderBy('id'),
      join: { from: 'comments.id', to: 'comments.parentId' },
    },
  })
}

export class Tag extends Model {
  static override tableName = 'tags'

  declare id: number
  declare name: string
}
