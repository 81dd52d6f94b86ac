import { IncomingMessage } from 'node:http'
import { Socket } from 'node:net'
import { fileURLToPath } from 'node:url'
import DataLoader from 'dataloader'
import { Eta } from 'eta'
import { createViews, definePrelude, groupBy, related } from 'eta-prelude'
import type { Knex } from 'knex'
import type { Model, QueryBuilder, RelationMappings } from 'objection'
import { createModels, EXTRAS, type Models, type Row, type RowClass } from './models.js'

export const BASELINE = 'withGraphFetched'

/** Ways to get one page, by name. Each begins with the query for the posts. */
export type Ways = Record<string, () => Promise<string>>

const GRAPH = 'author, featuredComments.author'
/** Objection's default on SQLite is 999 keys a query, which is slower. */
const TUNED = { maxBatchSize: 30_000 }

const createEta = (): Eta =>
  new Eta({ views: fileURLToPath(new URL('views', import.meta.url)), cache: true })
const firstPosts = (model: RowClass, count: number): QueryBuilder<Model> =>
  model.query().where('id', '<=', count).orderBy('id')

function featuredOf({ Comment }: Models, ids: readonly number[]): PromiseLike<Row[]> {
  return Comment.query()
    .whereIn('postId', [...ids])
    .where('featured', 1)
    .orderBy('id')
    .castTo<Row[]>()
}

export function createScenarios(db: Knex): {
  page(posts: number): Ways
  shapes: Record<string, Ways>
} {
  const eta = createEta()
  const views = createViews(createEta())
  const rival = createModels(db, { isRival: true })
  const lazy = createModels(db, { isRival: false })

  const HandPost = createModels(db, { isRival: false }).Post
  HandPost.relationMappings = {
    author: (lazy.Post.relationMappings as () => RelationMappings)().author!,
  }
  definePrelude(
    HandPost as new () => Row,
    'featuredComments',
    async (posts) =>
      groupBy(
        await featuredOf(
          lazy,
          posts.map((post) => post.id),
        ),
        'postId',
      ),
    { default: [] },
  )

  for (const name of EXTRAS) {
    definePrelude(HandPost as unknown as new () => Record<string, Row>, name, related('author'))
  }

  async function withDataLoader(count: number): Promise<string> {
    const users = new DataLoader(async (ids: readonly number[]) => {
      const rows = await rival.User.query()
        .findByIds([...ids])
        .castTo<Row[]>()
      const byId = new Map(rows.map((user) => [user.id, user]))
      return ids.map((id) => byId.get(id))
    })
    const featured = new DataLoader(async (ids: readonly number[]) => {
      const byPost = groupRows(await featuredOf(rival, ids))
      return ids.map((id) => byPost.get(id) ?? [])
    })
    return eta.renderAsync('async-page', {
      posts: await firstPosts(rival.Post, count),
      users,
      featured,
    })
  }

  async function oneByOne(count: number): Promise<string> {
    const posts = await firstPosts(rival.Post, count).castTo<Row[]>()
    for (const post of posts) {
      post.author = (await post.$relatedQuery('author'))!
      post.featuredComments = await post.$relatedQuery('featuredComments')
      for (const comment of post.featuredComments) {
        comment.author = (await comment.$relatedQuery('author'))!
      }
    }
    return eta.render('page', { posts })
  }

  async function byHand(count: number): Promise<string> {
    const posts: Row[] = await db('posts').where('id', '<=', count).orderBy('id')
    const comments: Row[] = await db('comments')
      .whereIn(
        'postId',
        posts.map((post) => post.id),
      )
      .where('featured', 1)
      .orderBy('id')
    const users: Row[] = await db('users').whereIn('id', [
      ...new Set([...posts, ...comments].map((row) => row.authorId)),
    ])
    return eta.render('inline', {
      posts,
      featured: groupRows(comments),
      users: new Map(users.map((user) => [user.id, user])),
    })
  }

  /** The same template with lazy relations, and with plain Eta after eager loading. */
  function pair(
    name: string,
    locals: (
      models: Models,
      load: <Q extends QueryBuilder<Model, unknown>>(query: Q, graph: string) => Q,
    ) => Promise<object>,
  ): Ways {
    return {
      'eta-prelude': async () => views.render(name, await locals(lazy, (query) => query)),
      [BASELINE]: async () =>
        eta.render(
          name,
          await locals(rival, (query, graph) => query.withGraphFetched(`[${graph}]`, TUNED)),
        ),
    }
  }

  function lateLayout(name: string, helpers: object): Ways {
    const names = EXTRAS.slice(0, 5)
    return pair(name, async ({ Post }, load) => ({
      posts: await load(firstPosts(Post, 1_000), GRAPH),
      pinned: await load(Post.query().findById(1), names.join()),
      names,
      ...helpers,
    }))
  }

  function wide(name: string): Ways {
    return {
      'eta-prelude': async () =>
        views.render(name, { posts: await firstPosts(HandPost, 100), names: EXTRAS }),
      [BASELINE]: async () =>
        eta.render('wide', {
          posts: await firstPosts(rival.Post, 100).withGraphFetched(`[${EXTRAS.join()}]`, TUNED),
          names: EXTRAS,
        }),
    }
  }

  const t = Object.fromEntries(Array.from({ length: 10_000 }, (_, i) => [`key${i}`, `Text ${i}`]))
  const req = Object.assign(new IncomingMessage(new Socket()), { url: '/posts' })

  return {
    page: (count) => ({
      ...pair('page', async ({ Post }, load) => ({
        posts: await load(firstPosts(Post, count), GRAPH),
      })),
      'eta-prelude, hand-written': async () =>
        views.render('page', { posts: await firstPosts(HandPost, count) }),
      DataLoader: () => withDataLoader(count),
      'one query per record': () => oneByOne(count),
      'raw knex': () => byHand(count),
    }),
    shapes: {
      'five misses in the layout, after 1,000 posts': lateLayout('late-layout', {}),
      'the same, with two helper calls for each post': lateLayout('helpers', {
        url: (path: string, { id }: { id: number }) => `${path}/${id}`,
        t: (key: string, { name }: { name: string }) => `${key} ${name}`,
      }),
      'a read by only the last of 1,000 posts': pair('last-post', async ({ Post }, load) => ({
        posts: await load(firstPosts(Post, 1_000), `${GRAPH}, extra0`),
      })),
      'threads 50 levels deep': pair('thread', async ({ Comment }, load) => ({
        comments: await load(
          Comment.query().where('postId', 0).whereNull('parentId').orderBy('id'),
          'replies.^',
        ),
      })),
      '20 preludes for each of 100 posts': wide('wide'),
      'the same 20, named in preload()': wide('wide-preload'),
      'no loads, 100 posts, large locals': {
        'eta-prelude': async () =>
          views.render('static', { posts: await firstPosts(lazy.Post, 100), t, req }),
        [BASELINE]: async () =>
          eta.render('static', { posts: await firstPosts(rival.Post, 100), t, req }),
      },
    },
  }
}

function groupRows(comments: Row[]): Map<number, Row[]> {
  const groups = new Map<number, Row[]>()
  for (const comment of comments) {
    const group = groups.get(comment.postId)
    if (group) group.push(comment)
    else groups.set(comment.postId, [comment])
  }
  return groups
}
