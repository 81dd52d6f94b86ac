import { Eta } from 'eta'
import type { Batch } from 'eta-prelude'
import { MAX_POSTS, type Database } from './database.js'
import type { Library } from './library.js'
import { time } from './measure.js'
import { createModels, type Row, type RowClass } from './models.js'
import type { Scenario } from './scenarios.js'
import { printTable } from './table.js'

interface Named extends Row {
  name: string
}
interface Writer extends Row {
  genreId: number
  genre: Named
}
interface Article extends Row {
  authorId: number
  author: Writer
  byHand: string
  byComputed: string
  byLoad: string
}

const WAYS = { byHand: 'batch.query', byComputed: 'computed', byLoad: 'batch.load(fn)' }

/** Prints what a value two relations away costs in a page of all posts, in each way to write it. */
export async function measureComputed(
  { computed, createViews, definePrelude }: Library,
  database: Database,
  name: string,
): Promise<void> {
  if (!computed) return console.log('\nThis build has no computed().')
  const models = createModels(database.db, { isRival: false })
  const Post = models.Post as RowClass & (new () => Article)
  const User = models.User as unknown as new () => Writer
  const Genre = models.User.getRelations().genre!.relatedModelClass as unknown as new () => Named

  async function byHand(
    posts: Article[],
    batch: Batch<Article>,
  ): Promise<(post: Article) => string> {
    const users = await batch.query(User).findByIds([...new Set(posts.map((p) => p.authorId))])
    const genres = await batch.query(Genre).findByIds([...new Set(users.map((u) => u.genreId))])
    const genreIds = new Map(users.map((user) => [user.id, user.genreId]))
    const names = new Map(genres.map((genre) => [genre.id, genre.name]))
    return (post) => names.get(genreIds.get(post.authorId)!)!
  }
  const genreOf = (post: Article): string => post.author.genre.name
  definePrelude<Article, 'byHand'>(Post, 'byHand', byHand)
  definePrelude<Article, 'byComputed'>(Post, 'byComputed', computed(genreOf))
  definePrelude<Article, 'byLoad'>(Post, 'byLoad', async (_, batch) => {
    const names = await batch.load(genreOf)
    return (_, index) => names[index]
  })

  const eta = new Eta()
  const views = createViews(eta)
  for (const prelude of Object.keys(WAYS)) {
    eta.loadTemplate(
      `@${prelude}`,
      `<% for (const post of it.posts) { %><%= post.${prelude} %><% } %>`,
    )
  }
  const pageOf = async (prelude: string): Promise<string> =>
    views.render(`@${prelude}`, { posts: await Post.query().where('id', '<=', MAX_POSTS) })
  const expected = await pageOf('byHand')
  const trials = Object.entries(WAYS).map(([prelude, way]) => ({
    way,
    expected,
    megabytes: undefined,
    render: () => pageOf(prelude),
  }))
  // Few rounds fit in the time, so the code is warmed up by a whole pass.
  await time(database, trials)
  const title = `${name}, two hops, ${MAX_POSTS.toLocaleString('en')} posts`
  printTable(title, {} as Scenario, await time(database, trials), undefined)
}
