import {
  computed,
  count,
  definePrelude,
  definePreludeMethod,
  groupBy,
  paginated,
  related,
} from 'eta-prelude'
import { Comment, Post, User } from './models.js'

// A batch function gets all the posts of a page at once, and may call anything.
definePrelude(
  Post,
  'featuredComments',
  async (posts, batch) => {
    const ids = posts.map((post) => post.id)
    const comments = batch.query(Comment).whereIn('postId', ids).where('isFeatured', true)
    return groupBy(await comments.orderBy('id'), 'postId')
  },
  { default: [] },
)

// A method loads once for each distinct argument. A permissions service would be asked here.
definePreludeMethod(Post, 'editableBy', (_posts, { args: [user] }) => {
  return (post) => Boolean(user.isEditor) || post.authorId === user.id
})

// Most preludes are one line.
definePrelude(Post, 'commentCount', count('comments'))
definePrelude(
  Post,
  'latestComments',
  related('comments', (q) => q.orderBy('id', 'desc').limit(3)),
)
definePrelude(
  Post,
  'threads',
  related('comments', (q) => q.whereNull('parentId').orderBy('id')),
)

// One prelude builds on another with plain reads. Each step is one batch for all the posts.
definePrelude(
  Post,
  'latestCommenters',
  computed((post) => [...new Set(post.latestComments.map((comment) => comment.author.name))]),
)

definePreludeMethod(
  User,
  'postsPage',
  paginated('posts', {
    sorts: { date: 'date', title: 'title', comments: () => Post.relatedQuery('comments').count() },
    defaultSort: '-date',
    pageSize: 2,
    maxPageSize: 20,
  }),
)
