// Runs a case on any build of the library, and on Objection alone, one record at a time.
import { modifierOf, numberOf } from './cases.js'
import { postsOf } from './world.js'

const PAGE_SIZE = 2
const json = (value) => JSON.parse(JSON.stringify(value))
const byId = (rows) => rows.toSorted((a, b) => a.id - b.id)
const toNumber = (value) => (value === null ? null : Number(value))

function prepare(db, setUp) {
  if (setUp.keys) {
    const { Post, Comment } = postsOf(db, 'HasMany')
    return { Post, Comment, posts: setUp.keys.map((key) => Post.fromDatabaseJson({ key })) }
  }
  const modify = modifierOf(setUp)
  if (setUp.isInMapping) return postsOf(db, setUp.type, modify)
  return { ...postsOf(db, setUp.type), modify }
}

/** Gives a value for each post, or rejects as the render does. `db` holds the loaders' world. */
export async function runLoaderCase(library, db, setUp) {
  const { Post, Comment, posts, modify } = prepare(db, setUp)
  const loader = {
    lazy: () => undefined,
    related: () => library.related('comments', modify),
    count: () => library.count('comments', modify),
    exists: () => library.exists('comments', modify),
    aggregate: () => library.aggregate('comments', setUp.fn, numberOf(setUp), modify),
    paginated: () =>
      library.paginated('comments', {
        modify,
        sorts: { by: numberOf(setUp) },
        pageSize: PAGE_SIZE,
      }),
    byId: () => library.byId(Comment, 'key'),
    byForeignKey: () => library.byForeignKey(Comment, 'postId', 'key'),
  }[setUp.loader]()
  if (loader) library.definePreludeMethod(Post, 'value', loader)

  const sort = setUp.way === 'desc' ? '-by' : 'by'
  function twoPages(post) {
    const { total, items, hasNextPage, endCursor: after } = post.value({ sort })
    return [total, items, hasNextPage ? post.value({ sort, after }).items : []]
  }
  const read =
    {
      lazy: (post) => post.comments,
      aggregate: (post) => toNumber(post.value()),
      paginated: twoPages,
      byForeignKey: (post) => byId(post.value()),
    }[setUp.loader] ?? ((post) => post.value())
  return JSON.parse(
    await library.createRegistry().run({ posts }, (it) => JSON.stringify(it.posts.map(read))),
  )
}

export async function expectedOfLoader(db, setUp) {
  const { Comment, posts, modify } = prepare(db, setUp)
  const values = []
  for (const post of posts) {
    if (setUp.keys) {
      const column = setUp.loader === 'byId' ? 'id' : 'postId'
      const rows = post.key === null ? [] : await Comment.query().where(column, post.key)
      values.push(setUp.loader === 'byId' ? (rows[0] ?? null) : byId(rows))
    } else {
      const found = await post.$relatedQuery('comments').modify(modify ?? (() => {}))
      values.push(summaryOf(setUp, [found ?? []].flat()))
    }
  }
  return json(values)
}

function summaryOf(setUp, found) {
  // For a relation through a join table, Objection gives all the rows even if it is to-one.
  const isToOne = setUp.type.includes('One')
  const rows = isToOne ? found.slice(0, 1) : found
  const numberIn = (row) => toNumber(row[numberOf(setUp)])
  if (setUp.loader === 'count') return rows.length
  if (setUp.loader === 'exists') return rows.length > 0
  if (setUp.loader === 'aggregate') {
    const numbers = rows.map(numberIn).filter((number) => number !== null)
    if (numbers.length === 0) return null
    return setUp.fn === 'sum' ? numbers.reduce((a, b) => a + b) : Math[setUp.fn](...numbers)
  }
  if (setUp.loader !== 'paginated') return isToOne ? (rows[0] ?? null) : rows
  // NULLs come last either way.
  const place = (row) =>
    numberIn(row) === null ? 1e9 : numberIn(row) * (setUp.way === 'desc' ? -1 : 1)
  const sorted = byId(rows).sort((a, b) => place(a) - place(b))
  return [rows.length, sorted.slice(0, PAGE_SIZE), sorted.slice(PAGE_SIZE, 2 * PAGE_SIZE)]
}
