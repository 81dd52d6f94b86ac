import { IncomingMessage } from 'node:http'
import { createRequire } from 'node:module'
import { Socket } from 'node:net'
import type { Model, QueryBuilder } from 'objection'
import { MAX_POSTS, POSTGRES, REMOTE, SQLITE, THREAD_DEPTH } from './database.js'
import { EXTRAS, type RowClass } from './models.js'
import { DATALOADER, FLOOR, LOOKAHEAD, PRELUDE, REQUIRED, type Page } from './ways.js'

export interface Scenario {
  name: string
  databases: string[]
  page: Page
  /** The ways to compare with the baseline. */
  ways: string[]
  /** The chart shows these. */
  isHeadline?: boolean
  /** Whether to take its peak memory. */
  isWeighed?: boolean
  /** The name of the same page with a tenth of the posts. */
  tenth?: string
  /** How often the page calls its callback. */
  turns?: number
}

const GRAPH = 'author, featuredComments.author'
const LOOP = 400
const lodash: unknown = createRequire(import.meta.url)('lodash')
const texts = Object.fromEntries(Array.from({ length: 10_000 }, (_, i) => [`key${i}`, `Text ${i}`]))
const req = Object.assign(new IncomingMessage(new Socket()), { url: '/posts' })

const firstPosts = (model: RowClass, count: number): QueryBuilder<Model> =>
  model.query().where('id', '<=', count).orderBy('id')

function listOf(template: string, count: number, graph: string, more?: object): Page {
  return {
    template,
    locals: async ({ Post }, load) => ({
      posts: await load(firstPosts(Post, count), graph),
      ...more,
    }),
  }
}

function atEverySize(title: string, template: string, ways: string[]): Scenario[] {
  const nameOf = (count: number): string => `${title}, ${count.toLocaleString('en')} posts`
  return [20, 100, MAX_POSTS / 10, MAX_POSTS].map((count) => ({
    name: nameOf(count),
    databases: [SQLITE, POSTGRES],
    page: listOf(template, count, GRAPH),
    ways,
    ...(count === MAX_POSTS && { isWeighed: true, tenth: nameOf(count / 10) }),
  }))
}

/** A page that is hard on a template that runs again. Another database would add nothing. */
function shape(name: string, page: Page): Scenario {
  return { name, databases: [SQLITE], page, ways: [PRELUDE] }
}

function lateMisses(local: 'lateInBody' | 'lateInLayout'): Page {
  const names = EXTRAS.slice(0, 5)
  return {
    template: 'feed',
    locals: async ({ Post }, load) => ({
      posts: await load(firstPosts(Post, 1_000), GRAPH),
      pinned: await load(Post.query().findById(1), names.join()),
      [local]: names,
    }),
  }
}

export const SCENARIOS: Scenario[] = [
  ...atEverySize('helpers', 'feed', [PRELUDE, REQUIRED, DATALOADER, FLOOR]).map((scenario) => ({
    ...scenario,
    isHeadline: true,
  })),
  ...atEverySize('partials', 'page', [PRELUDE, FLOOR]),
  shape('five late misses in the body, after 1,000 posts', lateMisses('lateInBody')),
  shape('five late misses in the layout, after 1,000 posts', lateMisses('lateInLayout')),
  {
    ...shape(
      `a callback in a loop over ${LOOP} posts`,
      listOf('callbacks', LOOP, 'author', { _: lodash }),
    ),
    turns: LOOP * LOOP,
  },
  shape(`threads ${THREAD_DEPTH} levels deep`, {
    template: 'thread',
    locals: async ({ Comment }, load) => ({
      comments: await load(
        Comment.query().where('postId', 0).whereNull('parentId').orderBy('id'),
        'replies.^',
      ),
    }),
  }),
  shape(
    `${EXTRAS.length} relations for each of 100 posts`,
    listOf('wide', 100, EXTRAS.join(), { names: EXTRAS }),
  ),
  shape('no loads, 100 posts, large locals', {
    template: 'static',
    locals: async ({ Post }) => ({ posts: await firstPosts(Post, 100), t: texts, req }),
  }),
  {
    name: '25 posts with six relations, two levels deep',
    databases: [REMOTE],
    page: listOf('relations', 25, 'author.genre, genre.curator, featuredComments.author'),
    ways: [PRELUDE, LOOKAHEAD],
  },
]
