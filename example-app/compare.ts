import type { Views } from 'eta-prelude'
import type { QueryBuilder, Transaction } from 'objection'
import { hideDrafts, postsFor } from './access.js'
import { Post, type Comment, type User } from './models.js'

export interface Measurement {
  html: string
  queries: string[]
  milliseconds: number
}

/** The N+1 way: each record asks for what it needs. */
async function loadOneByOne(posts: Post[], trx: Transaction): Promise<void> {
  for (const post of posts) {
    const comments = (): QueryBuilder<Comment> => post.$relatedQuery('comments', trx)
    post.author = await post.$relatedQuery('author', trx).throwIfNotFound()
    post.tags = await post.$relatedQuery('tags', trx)
    post.commentCount = await comments().resultSize()
    post.featuredComments = await comments().where('isFeatured', true).orderBy('id')
    post.latestComments = await comments().orderBy('id', 'desc').limit(3)
    for (const comment of [...post.featuredComments, ...post.latestComments]) {
      comment.author = await comment.$relatedQuery('author', trx).throwIfNotFound()
    }
  }
}

/** Renders the feed without its cache, and in a transaction of its own, so that only its queries are counted. */
export function measureFeed(
  views: Views,
  user: User,
  way: 'naive' | 'preludes',
): Promise<Measurement> {
  return Post.transaction(async (trx) => {
    const queries: string[] = []
    trx.on('query', ({ sql }: { sql: string }) => queries.push(sql))
    const start = performance.now()

    const posts = await postsFor(user).transacting(trx)
    if (way === 'naive') await loadOneByOne(posts, trx)
    const options = { db: trx, context: { user }, scope: hideDrafts }
    const html = await views.render('posts/feed', { posts, user }, options)

    return { html, queries: [...queries], milliseconds: performance.now() - start }
  })
}
