import { related } from 'eta-prelude'
import { fn, knexSnakeCaseMappers, raw, ref } from 'objection'
import { describe, expect, it } from 'vitest'
import { createBlog } from '../support/blog.js'
import { onEachDatabase, useDatabase } from '../support/databases.js'
import { inBatch, json, load, on, twoPosts } from '../support/scopes.js'

// Only SQLite renames the second of two columns.
const snake = useDatabase(createBlog, 'sqlite', knexSnakeCaseMappers())

const limited = (q) => q.modifyGraph('comments', (comments) => comments.limit(1))

it("a column stays masked under knex's name mappers", async () => {
  const { posts, Post } = await twoPosts(snake.db)
  const scope = on('comments', (q) => q.select('comments.*', raw('0 as author_id')))
  const work = (b) => limited(b.query(Post).findById(1).withGraphFetched('comments'))
  const { comments } = await inBatch(posts, work, { scope })
  expect(Object.entries(comments[0]).filter(([name]) => /^author/.test(name))).toEqual([
    ['authorId', 0],
  ])
})

onEachDatabase((kind) => {
  const sql = useDatabase(createBlog, kind)

  describe('a masked column', () => {
    const options = { scope: on('comments', (q) => q.select('comments.*', raw("'***' as body"))) }

    it.each([
      [
        'a child graph with a limit',
        async (b, { Post }) =>
          (await limited(b.query(Post).findById(1).withGraphFetched('comments'))).comments,
      ],
      [
        'with',
        (b, { Post, Comment }) =>
          b.query(Post).with('c', b.query(Comment)).join('c', 'c.id', 'posts.id').select('c.*'),
      ],
      [
        'the with of a query that has no scope',
        (b, { Comment }) => Comment.query().with('c', b.query(Comment)).from('c'),
      ],
      ['a join', (b, { Post }) => b.query(Post).joinRelated('comments').select('comments.*')],
    ])('stays masked in %s', async (place, work) => {
      const models = await twoPosts(sql.db)
      const outcome = await inBatch(models.posts, (b) => work(b, models), options).catch(
        (error) => error,
      )
      if (outcome instanceof Error) {
        expect(`${kind} ${outcome.message}`).toMatch(
          /^postgres.*ambiguous|^mariadb.*Duplicate column/s,
        )
      } else {
        expect(outcome[0].body).toBe('***')
        expect(JSON.stringify(outcome)).not.toContain('comment')
      }
    })

    it('is no column that a scope merely adds', async () => {
      const { posts, Post } = await twoPosts(sql.db)
      const scope = on('comments', (q) => q.select('comments.*', raw('1 as mine')))
      const work = (b) => limited(b.query(Post).findById(1).withGraphFetched('comments'))
      const [comment] = json((await inBatch(posts, work, { scope })).comments)
      expect(Object.entries(comment).slice(-2)).toEqual([
        ['score', 7],
        ['mine', 1],
      ])
    })
  })

  describe('a column that the scope leaves out', () => {
    const first = async (modify, scope = (q) => q.select('comments.id', 'comments.featured')) => {
      const { posts } = await twoPosts(sql.db)
      return json((await load(posts, related('comments', modify), { scope }))[0][0])
    }
    const grouped = (q) => q.groupBy('comments.id', 'comments.featured')

    it.each([
      ['an alias without "as"', (q) => q.select(raw('comments.score s'))],
      ['parentheses', (q) => q.select(raw('(score) as s'))],
      ['max(ref())', (q) => grouped(q.max(ref('score')))],
      ['fn.max', (q) => grouped(q.select(fn.max(ref('comments.score')).as('s')))],
      ['a raw sum', (q) => grouped(q.select(raw('sum(distinct score) s')))],
      ['a cast', (q) => q.select(ref('score').castText().as('s'))],
    ])('is refused under %s', async (_, modify) => {
      await expect(first(modify)).rejects.toThrow('leaves out "score"')
    })

    it('may be counted, and the others may be used in any way', async () => {
      const modify = (q) =>
        grouped(q.select(raw('max(featured) f'), raw('count(score) as n'), raw("'a b' c")))
      const { f, n, c } = await first(modify)
      expect([f, Number(n), c]).toEqual([1, 1, 'a b'])
    })

    it('is known by a mask without "as"', async () => {
      const scope = (q) => q.select('comments.*', raw("'***' body"))
      await expect(first((q) => q.select('body as text'), scope)).rejects.toThrow(
        'leaves out "body"',
      )
    })
  })
})
