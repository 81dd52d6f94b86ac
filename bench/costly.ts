// Pages that read much more than a list of records does, or miss again and again.

import { createRequire } from 'node:module'
import { SQLITE } from './database.js'
import { EXTRAS, titleAfter, type Models, type Row } from './models.js'
import type { Scenario } from './scenarios.js'
import { PRELUDE, type Page } from './ways.js'

type Load = Parameters<Page['locals']>[1]
type Locals = (models: Models, load: Load, isLazy: boolean) => Promise<object>

const lodash: unknown = createRequire(import.meta.url)('lodash')
const times = <T>(length: number, make: (i: number) => T): T[] =>
  Array.from({ length }, (_, i) => make(i))

/** Makes a page's own data once, and only if the page is measured. */
function once<T>(make: () => T): () => T {
  let value: T | undefined
  return () => (value ??= make())
}

function postsOf(
  { Post }: Models,
  load: Load,
  count: number,
  graph: string = 'author',
): Promise<Row[]> {
  return load(Post.query().where('id', '<=', count).orderBy('id'), graph)
    .castTo<Row[]>()
    .execute()
}

/** 50 posts with their authors, beside data that the app has in memory. */
function beside(make: () => object): Locals {
  const data = once(make)
  return async (models, load) => ({ posts: await postsOf(models, load, 50), ...data() })
}

/** The baseline of `after(id)`, which takes one query for each id. */
async function answerAfter({ Post }: Models, posts: Row[], ids: number[]): Promise<void> {
  const titles = new Map<number, string>()
  for (const id of ids) titles.set(id, await titleAfter(Post.query(), id))
  for (const post of posts) Object.assign(post, { after: (id: number) => titles.get(id) })
}

/** A page at two sizes, the second ten times the first. */
function costly(
  title: string,
  template: string,
  size: number,
  localsOf: (size: number) => Locals,
): Scenario[] {
  const nameOf = (count: number): string =>
    `costly: ${title.replace('#', count.toLocaleString('en'))}`
  return [size, size * 10].map((count) => ({
    name: nameOf(count),
    databases: [SQLITE],
    page: { template: `costly/${template}`, locals: localsOf(count) },
    ways: [PRELUDE],
    isWeighed: true,
    tenth: count > size ? nameOf(size) : undefined,
  }))
}

const eventOf = (id: number): object => ({ id, day: id % 365, title: `Event ${id}` })

export const COSTLY: Scenario[] = [
  ...costly('a chart of # points', 'chart', 5_000, (size) =>
    beside(() => ({ chart: { points: times(size, (x) => ({ x, y: (x * 7) % 100 })) } })),
  ),
  ...costly('a calendar over # objects', 'calendar', 2_000, (size) =>
    beside(() => ({ events: times(size, eventOf) })),
  ),
  ...costly('a calendar over # records', 'calendar', 2_000, (size) => async (models, load) => ({
    posts: await postsOf(models, load, 50),
    events: await models.Comment.query()
      .select('id', 'body as title', models.Comment.raw('id % 365 as day'))
      .limit(size),
  })),
  ...costly(
    'an index of # entries, handed over in each row',
    'index',
    1_000,
    (size) => async (models, load) => ({
      posts: await postsOf(models, load, size),
      _: lodash,
    }),
  ),
  ...costly(
    'preload of the row, in each of # rows',
    'preload-row',
    2_000,
    (size) => async (models, load, isLazy) => ({
      posts: await postsOf(models, load, size, 'author.genre.users'),
      isLazy,
    }),
  ),
  ...costly(
    'preload of the list, in each of # rows',
    'preload-list',
    2_000,
    (size) => async (models, load, isLazy) => ({
      posts: await postsOf(models, load, size),
      isLazy,
    }),
  ),
  ...costly(
    '# widgets, each with a literal and a miss',
    'widgets',
    100,
    (size) => async (models, load, isLazy) => {
      const [posts, names] = [await postsOf(models, load, 50, ''), times(size, (i) => i)]
      if (!isLazy) await answerAfter(models, posts, names)
      return { posts, names }
    },
  ),
  ...costly('# rows, then 20 misses', 'late', 3_000, (size) => async (models, load) => ({
    posts: await postsOf(models, load, size),
    pinned: await load(models.Post.query().findById(1), EXTRAS.join()),
    names: EXTRAS,
  })),
  ...costly(
    'another argument in each of # rows',
    'arguments',
    90,
    (size) => async (models, load, isLazy) => {
      const posts = await postsOf(models, load, size, '')
      if (!isLazy) {
        await answerAfter(
          models,
          posts,
          posts.map(({ id }) => id),
        )
      }
      return { posts }
    },
  ),
  ...costly('the length of a Buffer of # MB', 'file', 5, (size) =>
    beside(() => ({ file: Buffer.alloc(size * 2 ** 20, 'x') })),
  ),
  ...costly('a local of # objects that is not used', 'unused', 50_000, (size) =>
    beside(() => ({ archive: times(size, eventOf) })),
  ),
]
