import { fileURLToPath } from 'node:url'
import { Eta } from 'eta'
import { guardRelations } from 'eta-prelude'
import supertest from 'supertest'
import { expect, it, onTestFinished } from 'vitest'
import { createApp } from '../../example-app/app.js'
import { openDatabase } from '../../example-app/database.js'
import { Comment, Post, Tag, User } from '../../example-app/models.js'
import { listen } from '../support/serve.js'

// A route or batch function that reads an unloaded relation fails these tests.
for (const model of [User, Post, Comment, Tag]) guardRelations(model)

async function blog(posts) {
  const db = await openDatabase(posts)
  onTestFinished(() => db.destroy())
  const queries = []
  db.on('query', ({ sql }) => queries.push(sql))
  return { queries, agent: supertest.agent(await listen(createApp({ debug: false }))) }
}

/** Plain Eta, with the helpers written as plain loops. */
const plain = new Eta({
  views: fileURLToPath(new URL('../../views', import.meta.url)),
  functionHeader: `
    const preludePanel = () => ''
    const eachWithPrelude = (records, visit) => records.forEach(visit)
    const renderCollection = (name, records, { as = name.split('/').pop(), locals } = {}) =>
      records.map((record) => include(name, { ...locals, [as]: record })).join('')`,
})

/** The blog as plain data, with every prelude worked out by hand. */
async function loadEagerly(userId) {
  const users = (await User.query().orderBy('id')).map((user) => user.toJSON())
  const user = users[userId - 1]
  const rows = await Post.query()
    .withGraphFetched('[author, tags, comments.[author, replies.^]]')
    .orderBy('date', 'desc')
  const withAuthors = (comment) => ({
    ...comment,
    author: users[comment.authorId - 1],
    replies: comment.replies.map(withAuthors),
  })
  const posts = rows
    .map((row) => row.toJSON())
    .filter((post) => !post.isDraft || post.authorId === userId)
    .map((post) => ({
      ...post,
      commentCount: post.comments.length,
      featuredComments: post.comments.filter((comment) => comment.isFeatured),
      latestComments: post.comments.slice(-3).reverse(),
      latestCommenters: [
        ...new Set(
          post.comments
            .slice(-3)
            .reverse()
            .map(({ author }) => author.name),
        ),
      ],
      threads: post.comments.filter((comment) => !comment.parentId).map(withAuthors),
      editableBy: (who) => who.isEditor || who.id === post.authorId,
    }))
  return { users, user, posts }
}

it('takes the same queries for a feed of 3 posts and of 300', async () => {
  for (const [size, shown] of [
    [3, 3],
    [300, 268],
  ]) {
    const { agent, queries } = await blog(size)
    // The second time, the cards are cached. That leaves the users, the posts and their counts.
    for (const count of [9, 3]) {
      const { text } = await agent.get('/').expect(200)
      expect(text.match(/<article/g)).toHaveLength(shown)
      expect(queries.splice(0)).toHaveLength(count)
    }
  }
})

it.each([1, 2, 4])('gives user %i the pages of plain Eta over loaded data', async (id) => {
  const { agent } = await blog()
  await agent.post('/user').type('form').send({ id }).expect(303)
  const { posts, ...locals } = await loadEagerly(id)
  const expectPage = async (path, name, data, clean = (text) => text) =>
    expect(clean((await agent.get(path)).text)).toBe(
      clean(plain.render(name, { ...locals, ...data })),
    )

  for (let visit = 0; visit < 2; visit++) await expectPage('/', 'posts/index', { posts })
  for (const post of posts) await expectPage(`/posts/${post.id}`, 'posts/show', { post })
  await expectPage(`/posts/${id}/edit`, 'posts/edit', {
    post: posts.find((post) => post.id === id),
  })
  await expectPage('/none', 'error', { heading: 'Not Found', message: 'There is no such page.' })

  const authors = locals.users.map((author) => {
    const own = posts.filter((post) => post.authorId === author.id)
    const edges = own.slice(0, 2).map((item, i) => ({ item, rank: i + 1 }))
    return {
      ...author,
      postsPage: () => ({ edges, total: own.length, hasNextPage: own.length > 2 }),
    }
  })
  await expectPage('/authors', 'authors/index', { authors, page: {} }, (text) =>
    text.replace(/after=[\w-]*/g, ''),
  )

  const feed = plain.render('posts/feed', { posts, ...locals })
  const { text } = await agent.get('/compare')
  expect(text.split(feed)).toHaveLength(3)
  const perComment = posts.flatMap((post) => [
    ...post.featuredComments,
    ...post.latestComments,
  ]).length
  expect([...text.matchAll(/<b>(\d+)<\/b> queries/g)].map((match) => +match[1])).toEqual([
    1 + posts.length * 5 + perComment,
    8,
  ])
})

it('runs under the guard', async () => {
  await blog()
  const post = await Post.query().first()
  expect(() => post.author).toThrow(/Post.author/)
})

it('shows a new comment and a new right at once, though the cards are cached', async () => {
  const { agent, queries } = await blog()
  const editLinks = async () => (await agent.get('/')).text.match(/class="edit"/g).length
  expect(await editLinks()).toBe(3)
  await User.query().findById(1).patch({ isEditor: true })
  queries.length = 0
  expect(await editLinks()).toBe(11)
  expect(queries).toHaveLength(3)
  await agent.post('/posts/1/comments').type('form').send({ body: 'Just now' }).expect(303)
  await agent.get('/').expect(200, /Just now/)
})

it('adds comments and replies, whose HTML stays text', async () => {
  const { agent } = await blog()
  const send = (form) => agent.post('/posts/1/comments').type('form').send(form)
  const { headers } = await send({ body: '<script>alert("x")</script>', parentId: 4 }).expect(303)
  expect((await agent.get(headers.location)).text).toContain(
    '&lt;script&gt;alert(&quot;x&quot;)&lt;/script&gt;',
  )

  const before = await Comment.query().resultSize()
  await send({ body: ' \n ' }).expect(422, /A comment cannot be empty/)
  await agent.post('/posts/1/comments').expect(422)
  await send({ body: 'x'.repeat(2_001) }).expect(422, /x{2001}<\/textarea>/)
  await send({ body: 'Hello', parentId: 6 }).expect(404)
  expect(await Comment.query().resultSize()).toBe(before)
})

it("answers 404 for unknown ids and others' drafts, and lets only the right users edit", async () => {
  const { agent } = await blog()
  for (const path of ['/posts/99', '/posts/1x', '/posts/6', '/authors/9']) {
    await agent.get(path).expect(404)
  }
  const edit = (id, title) =>
    agent.post(`/posts/${id}/edit`).type('form').send({ title, body: 'Text' })
  await edit(2, 'Mine now').expect(403)
  await edit(1, '').expect(422, /The title cannot be empty/)
  await edit(1, 'New title').expect(303)
  await agent.get('/').expect(200, /New title/)
})

it("pages through an author's posts, and refuses a bad sort or cursor", async () => {
  const { agent } = await blog()
  const follow = (text, rel) =>
    agent.get(new RegExp(`rel="${rel}" href="(.*?)"`).exec(text)[1].replace('&amp;', '&'))
  const titles = (text) =>
    [...text.matchAll(/href="\/posts\/\d+">(.*?)</g)].map((match) => match[1])
  const first = (await agent.get('/authors/1?sort=title')).text
  const second = (await follow(first, 'next')).text
  expect([titles(first), titles(second)]).toEqual([
    ['A loaf for a cold kitchen', 'A pond in a bathtub'],
    ['Mending a chair twice'],
  ])
  expect((await follow(second, 'prev')).text).toBe(first)
  await agent.get('/authors?sort=<b>').expect(400, /Unknown sort &quot;&lt;b&gt;/)
  await agent.get('/authors/1?after=nonsense').expect(400, /damaged/)
})
