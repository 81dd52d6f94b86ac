import { preload, type Views } from 'eta-prelude'
import { Router, type Request, type Response } from 'express'
import { postsFor } from './access.js'
import { measureFeed } from './compare.js'
import { Comment, User, type Post } from './models.js'

const MAX_LENGTH = 2_000

export function httpError(status: number, message: string): Error {
  return Object.assign(new Error(message), { status })
}

/** Ids are digits. Anything else finds nothing. */
function idOf(value: unknown): number {
  return typeof value === 'string' && /^\d{1,15}$/.test(value) ? Number(value) : 0
}

function textOf(req: Request, field: string): string {
  const value: unknown = req.body?.[field]
  return typeof value === 'string' ? value.trim() : ''
}

function problemWith(label: string, text: string): string | undefined {
  if (text === '') return `${label} cannot be empty.`
  return text.length > MAX_LENGTH
    ? `${label} can have ${MAX_LENGTH} characters at most.`
    : undefined
}

async function findPost(req: Request, res: Response): Promise<Post> {
  const post = await postsFor(res.locals.user).findById(idOf(req.params.id))
  if (!post) throw httpError(404, 'There is no such post.')
  return post
}

async function findEditablePost(req: Request, res: Response): Promise<Post> {
  const post = await findPost(req, res)
  // Outside a view, a prelude is loaded first and then read as usual.
  await preload(post, { name: 'editableBy', args: [res.locals.user] })
  if (!post.editableBy(res.locals.user)) throw httpError(403, 'You may not edit this post.')
  return post
}

/** No route names what its view needs. */
export function routes(views: Views): Router {
  const router = Router()

  router.get('/', async (_req, res) => {
    res.render('posts/index', { posts: await postsFor(res.locals.user) })
  })

  router.get('/posts/:id', async (req, res) => {
    res.render('posts/show', { post: await findPost(req, res) })
  })

  router.post('/posts/:id/comments', async (req, res) => {
    const post = await findPost(req, res)
    const draft = textOf(req, 'body')
    const parentId = textOf(req, 'parentId') === '' ? null : idOf(textOf(req, 'parentId'))
    if (parentId !== null && !(await post.$relatedQuery('comments').findById(parentId))) {
      throw httpError(404, 'There is no such comment on this post.')
    }
    const problem = problemWith('A comment', draft)
    if (problem) return res.status(422).render('posts/show', { post, problem, draft, parentId })

    const authorId = res.locals.user.id
    const comment = { postId: post.id, parentId, authorId, body: draft, isFeatured: false }
    const { id } = await Comment.query().insert(comment)
    res.redirect(303, `/posts/${post.id}#comment-${id}`)
  })

  router.get('/posts/:id/edit', async (req, res) => {
    res.render('posts/edit', { post: await findEditablePost(req, res) })
  })

  router.post('/posts/:id/edit', async (req, res) => {
    const post = await findEditablePost(req, res)
    const changes = { title: textOf(req, 'title'), body: textOf(req, 'body') }
    const problem = problemWith('The title', changes.title) ?? problemWith('The text', changes.body)
    if (problem) return res.status(422).render('posts/edit', { post: post.$set(changes), problem })
    await post.$query().patch(changes)
    res.redirect(303, `/posts/${post.id}`)
  })

  router.get('/authors', (req, res) => {
    res.render('authors/index', { authors: res.locals.users, page: { sort: req.query.sort } })
  })

  router.get('/authors/:id', async (req, res) => {
    const author = await User.query().findById(idOf(req.params.id))
    if (!author) throw httpError(404, 'There is no such author.')
    const { sort, after, before } = req.query
    res.render('authors/index', { authors: [author], page: { sort, after, before } })
  })

  router.get('/compare', async (_req, res) => {
    const naive = await measureFeed(views, res.locals.user, 'naive')
    const preludes = await measureFeed(views, res.locals.user, 'preludes')
    res.render('compare', { naive, preludes })
  })

  // A stand-in for signing in.
  router.post('/user', (req, res) => {
    res.cookie('user', idOf(textOf(req, 'id')), { httpOnly: true, sameSite: 'lax' })
    res.redirect(303, '/')
  })

  return router
}
