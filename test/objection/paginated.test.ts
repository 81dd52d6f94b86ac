import { definePreludeMethod, PageRequestError, paginated } from 'eta-prelude'
import fc from 'fast-check'
import { raw } from 'objection'
import { expect, it, onTestFinished } from 'vitest'
import { blogModels, createBlog, createTable, range, relation } from '../support/blog.js'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { failureOf, ids, readAll } from '../support/views.js'

const notes = range(16).map((id) => ({
  id,
  postId: id <= 13 ? 1 : 2,
  authorId: id % 4 || null,
  stars: id % 5 === 0 ? null : id % 3,
  ratio: id % 6 === 0 ? null : (id % 4) / 10,
  text: id % 7 === 0 ? null : `t${id % 2}'?`,
  at: `2026-01-01 00:00:00.00000${id % 4}`,
}))
const values = {
  stars: (note) => note.stars,
  ratio: (note) => note.ratio,
  text: (note) => note.text,
  at: (note) => note.at,
  author: (note) => (note.authorId === null ? null : `user${note.authorId}`),
  odd: (note) => note.id % 2,
  written: (note) =>
    notes.filter((other) => other.authorId !== null && other.authorId === note.authorId).length,
}

/** NULLs last, and the id for ties. */
function sorted(rows, sort) {
  return rows.toSorted((a, b) => {
    for (const term of sort) {
      const [x, y] = [a, b].map(values[term.replace('-', '')])
      if (x === y) continue
      if (x === null || y === null) return x === null ? 1 : -1
      return x < y === term.startsWith('-') ? 1 : -1
    }
    return a.id - b.id
  })
}

onEachDatabase((kind) => {
  const sql = useDatabase(async (db) => {
    await createBlog(db)
    const at = kind === 'mariadb' ? 'datetime(6)' : 'timestamp(6)'
    const ratio = kind === 'mariadb' ? 'float' : 'real'
    await createTable(
      db,
      'notes',
      {
        id: 'integer primary key',
        postId: 'integer',
        authorId: 'integer',
        stars: 'integer',
        ratio,
        text: 'varchar(9)',
        at,
      },
      notes,
    )

    const { Base, Post, User } = blogModels(db)
    class Note extends Base {
      static tableName = 'notes'
      static relationMappings = {
        author: relation('BelongsToOne', User, 'notes.authorId', 'users.id'),
      }
    }
    class Noted extends Post {
      static relationMappings = {
        ...Post.relationMappings(),
        notes: relation('HasMany', Note, 'posts.id', 'notes.postId'),
      }
    }
    const sorts = {
      stars: 'stars',
      ratio: 'ratio',
      text: 'notes.text',
      at: 'at',
      author: (query) => (query.leftJoinRelated('author'), 'author.name'),
      odd: raw('?? % 2', 'notes.id'),
      written: () =>
        Note.query().alias('same').whereColumn('same.authorId', 'notes.authorId').count(),
    }
    definePreludeMethod(Noted, 'page', paginated('notes', { sorts, pageSize: 3, maxPageSize: 5 }))
    definePreludeMethod(
      Noted,
      'tagPage',
      paginated('tags', { sorts: { weight: 'weight' }, defaultSort: '-weight' }),
    )
    return { posts: await Noted.query().orderBy('id').limit(3) }
  }, kind)

  const pages = (args, options) => readAll(sql.posts, 'page', { args: [args], ...options })

  it('gives each parent its page, ranks and total in one query', async () => {
    const [first, second, third] = await pages(undefined)
    expect(sql.queries).toHaveLength(1)
    expect(first).toMatchObject({ total: 13, hasPreviousPage: false, hasNextPage: true })
    expect(first.edges.map(({ item, rank }) => [item.id, rank])).toEqual([
      [3, 1],
      [6, 2],
      [9, 3],
    ])
    expect(Object.keys(first.items[0])).toEqual(Object.keys(notes[0]))
    expect([ids(second.items), second.hasNextPage]).toEqual([[16, 14, 15], false])
    expect(third).toEqual({
      items: [],
      edges: [],
      total: 0,
      hasPreviousPage: false,
      hasNextPage: false,
      startCursor: null,
      endCursor: null,
    })
  })

  it('pages through a join table', async () => {
    const found = await readAll(sql.posts, 'tagPage', { args: [] })
    expect(found.map((page) => page.items.map((tag) => tag.weight))).toEqual([[1], [4, 2], []])
  })

  it('walks a row that is linked three times, also when a hook drops a whole page', async () => {
    const db = await sql.db.transaction()
    onTestFinished(() => db.rollback())
    await db('taggings').insert([1, 1, 2, 3].map((tagId) => ({ postId: 1, tagId })))
    const { Post, Tag } = blogModels(db)
    Tag.afterFind = ({ result }) => result.filter((tag) => tag.id !== 2)
    definePreludeMethod(Post, 'page', paginated('tags', { pageSize: 1 }))
    definePreludeMethod(Post, 'names', paginated('tags', { modify: (q) => q.distinct('name') }))
    const posts = await Post.query().findByIds([1])
    const walked = []
    for (let page; page?.hasNextPage !== false && walked.length < 9; walked.push(ids(page.items))) {
      ;[page] = await readAll(posts, 'page', { args: [{ after: page?.endCursor }] })
    }
    expect(walked).toEqual([[1], [1], [1], [], [3]])
    await expect(readAll(posts, 'names', { args: [] })).rejects.toThrow(
      'distinct without the primary key',
    )
  })

  it('follows a hook that filters rows, when one page is empty', async () => {
    const { Post, Comment } = blogModels(sql.db)
    definePreludeMethod(Post, 'page', paginated('comments', { pageSize: 3 }))
    const posts = await Post.query().findByIds([1, 2]).orderBy('id')
    const [{ endCursor }] = await readAll(posts, 'page', { args: [] })
    Comment.afterFind = ({ result }) => result.filter((comment) => comment.id !== 4)
    const pages = await readAll(posts, 'page', { args: [{ after: endCursor }] })
    expect(pages.map((page) => ids(page.items))).toEqual([[], [5, 6]])
  })

  it('walks every row once, forwards and backwards, under any sort', async () => {
    const term = fc.tuple(fc.constantFrom('', '-'), fc.constantFrom(...Object.keys(values)))
    const sorts = fc
      .uniqueArray(term, { minLength: 1, maxLength: 3, selector: ([, name]) => name })
      .map((terms) => terms.map((parts) => parts.join('')))
    await fc.assert(
      fc.asyncProperty(
        sorts,
        fc.integer({ min: 2, max: 5 }),
        fc.boolean(),
        async (sort, size, isBackward) => {
          let edges = []
          for (
            let page, more = true;
            more;
            more = isBackward ? page.hasPreviousPage : page.hasNextPage
          ) {
            const place = isBackward
              ? { last: size, before: page?.startCursor }
              : { first: String(size), after: page?.endCursor }
            ;[page] = await pages({ sort: sort.join(), ...place })
            expect(isBackward ? page.hasNextPage : page.hasPreviousPage).toBe(edges.length > 0)
            edges = isBackward ? [...page.edges, ...edges] : [...edges, ...page.edges]
            expect(edges.length).toBeLessThanOrEqual(page.total)
          }
          expect(edges.map(({ item }) => item.id)).toEqual(ids(sorted(notes.slice(0, 13), sort)))
          expect(edges.map(({ rank }) => rank)).toEqual(range(13))
        },
      ),
      { numRuns: 40, seed: 3 },
    )
  })

  it.each(['stars', '-at', 'text', '-author'])(
    'goes on after rows that were deleted, by %s',
    async (sort) => {
      const [{ items, endCursor }] = await pages({ sort, first: 5 })
      const db = await sql.db.transaction()
      onTestFinished(() => db.rollback())
      await db('notes').whereIn('id', ids(items)).del()
      const [next] = await pages({ sort, after: endCursor }, { db })
      expect(ids(next.items)).toEqual(ids(sorted(notes.slice(0, 13), [sort]).slice(5, 8)))
      expect(next).toMatchObject({ total: 8, hasPreviousPage: false })
    },
  )

  it('cuts a size to the largest, and keeps the total on an empty page', async () => {
    expect((await pages({ first: '1000', sort: '', after: '' }))[0].items).toHaveLength(5)
    const [{ endCursor }] = await pages({ last: 1 })
    expect((await pages({ after: endCursor }))[0]).toMatchObject({
      items: [],
      total: 13,
      hasPreviousPage: true,
      hasNextPage: false,
    })
  })

  it('refuses bad input with status 400, before any SQL', async () => {
    const [{ endCursor }] = await pages({})
    sql.queries.length = 0
    for (const [args, message] of [
      [{ sort: 'id; drop table notes' }, /Unknown sort.*Sort by stars, ratio/],
      [{ sort: 'constructor' }, /Unknown sort/],
      [{ sort: { a: 1 } }, /Unknown sort/],
      ...[0, '-1', '1.5', 'ten', ['1', '2'], NaN].map((first) => [
        { first },
        /"first" must be a whole number/,
      ]),
      [{ first: 1, last: 1 }, /not both/],
      ...['x', `${endCursor}A`, endCursor.slice(0, -1), `A${endCursor}`, [endCursor]].map(
        (after) => [{ after }, /damaged/],
      ),
      [{ sort: '-stars', before: endCursor }, /another sort/],
      ['stars', /asked for with/],
    ]) {
      const error = await failureOf(pages(args))
      expect(error).toMatchObject({
        status: 400,
        message: expect.stringMatching(message),
        cause: expect.any(PageRequestError),
      })
    }
    expect(sql.queries).toEqual([])
  })
})
