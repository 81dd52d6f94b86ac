// Compiled by types.test.ts against the built package, and never run.
import { Eta } from 'eta'
import {
  aggregate,
  byForeignKey,
  byId,
  computed,
  count,
  createRegistry,
  createViews,
  definePrelude,
  definePreludeMethod,
  exists,
  groupBy,
  guardRelations,
  paginated,
  polymorphic,
  preload,
  related,
  type Page,
  type PageArgs,
  type RequestViews,
  type Views,
} from 'eta-prelude'
import express, { type Request } from 'express'
import { Model, type RelationMapping } from 'objection'

declare module 'eta-prelude' {
  interface Context {
    user: { id: number; isEditor: boolean }
  }
}

class Comment extends Model {
  declare postId: number
}
class Post extends Model {
  declare id: number
  declare comments: Comment[]
  declare featured: Comment[]
  declare pinned?: Comment | null
  declare size: number
  declare above: (score: number) => Comment[]
  declare has: (text: string) => boolean
  declare page: (args?: PageArgs) => Page<Comment>
}

/** Compiles only if the two types are the same, and neither is `any`. */
function exactly<Expected>() {
  return <T>(
    value: T & (0 extends 1 & T ? never : [T, Expected] extends [Expected, T] ? unknown : never),
  ) => value
}

definePrelude(
  Post,
  'featured',
  async (posts, batch) => {
    exactly<Post[]>()(posts)
    exactly<number>()(batch.context.user.id)
    exactly<Comment[][]>()(await batch.load('above', 5))
    return groupBy(await batch.query(Comment).where('featured', true), 'postId')
  },
  { default: [] },
)
definePrelude(Post, 'size', () => ({ 1: 2 }))
definePrelude(Post, 'size', () => (post, index) => post.id + index)
definePrelude(Post, 'size', count('comments'))
definePrelude(Post, 'size', aggregate('comments', 'sum', 'score'), { default: 0 })
definePrelude(
  Post,
  'featured',
  related('comments', (query) => query.limit(3)),
)
definePrelude(
  Post,
  'featured',
  byForeignKey(Comment, 'postId', (post) => post.id),
)
definePrelude(
  Post,
  'pinned',
  byId(Comment, (post) => post.id),
)
definePreludeMethod(
  Post,
  'above',
  related('comments', (query, { args: [score] }) =>
    query.where('score', '>', exactly<number>()(score)),
  ),
)
definePreludeMethod(Post, 'has', exists('comments', 'featured'))
definePreludeMethod(Post, 'page', paginated('comments', { sorts: { id: 'id' } }))

// @ts-expect-error: not declared
definePrelude(Post, 'featurd', () => ({}))
// @ts-expect-error: a wrong value
definePrelude(Post, 'size', () => () => 'three')
// @ts-expect-error: a wrong value, in a Map
definePrelude(Post, 'featured', async () => new Map([[1, 5]]))
// @ts-expect-error: an array as the result
definePrelude(Post, 'size', () => [1, 2])
// @ts-expect-error: a wrong default
definePrelude(Post, 'size', () => ({}), { default: 'none' })
// @ts-expect-error: a count is no list
definePrelude(Post, 'featured', count('comments'))
// @ts-expect-error: a method
definePrelude(Post, 'has', () => ({}))
// @ts-expect-error: a property
definePreludeMethod(Post, 'size', () => ({}))
// @ts-expect-error: the argument is a string
definePreludeMethod(Post, 'has', (_, batch) => () => batch.args[0] === 5)
// @ts-expect-error: no such column
groupBy([new Comment()], 'post')

definePrelude(
  Post,
  'size',
  computed((post, { context }) => exactly<Post>()(post).comments.length + context.user.id),
)
definePrelude(
  Post,
  'size',
  computed((post) => post.pinned?.postId),
  { default: 0 },
)
definePreludeMethod(
  Post,
  'has',
  computed((post, { args: [text] }) => exactly<string>()(text).length > post.size),
)
definePrelude(Post, 'size', async (_, batch) => {
  const sizes = exactly<number[]>()(await batch.load((post, index) => post.comments.length + index))
  return (_, index) => sizes[index]
})
const sizeOf = computed((post: Post) => post.comments.length)
definePrelude(Post, 'size', sizeOf)
const title = computed((post: Post) => `${post.id}`)
// @ts-expect-error: a wrong value
definePrelude(Post, 'size', title)
const later = computed(async (post: Post) => post.id)
// @ts-expect-error: a promise
definePrelude(Post, 'size', later)
definePrelude(
  Post,
  'size',
  // @ts-expect-error: not declared
  computed((post) => post.sise),
)
// @ts-expect-error: a computed cannot wait
computed((_: Post, batch) => batch.load('size'))

class Like extends Model {
  declare targetId: number
  declare target: Post | Comment | null
  declare post: Post | null
}
const targets = { post: Post, comment: Comment }
definePrelude(
  Like,
  'target',
  polymorphic('type', (like) => exactly<number>()(like.targetId), targets),
)
// @ts-expect-error: it may be a comment
definePrelude(Like, 'post', polymorphic('type', 'targetId', targets))
// @ts-expect-error: no model
polymorphic('type', 'targetId', { post: Date })

guardRelations(Model)
guardRelations(Post, 'warn')
// @ts-expect-error: no such action
guardRelations(Post, 'log')

// A relation need not be declared, but a slip in the name of one that is does not compile.
class Thread extends Model {
  static relationMappings = () => ({ replies: mapping, relies: mapping })
  declare size: number
  declare isLiked: (by: number) => boolean
}
declare const mapping: RelationMapping<Comment>
declare const unknownName: string
definePrelude(Post, 'size', count('likes'))
definePrelude(Post, 'size', count('comment'))
definePrelude(Post, 'size', count(unknownName))
definePrelude<Post, 'size'>(Post, 'size', count('comments'))
definePrelude(Post, 'featured', related<Comment[]>('comments'))
definePrelude(Thread, 'size', count('relies'))
// @ts-expect-error: a letter too few
definePrelude(Post, 'size', count('coments'))
// @ts-expect-error: a letter too many
definePrelude(Post, 'featured', related('commments'))
// @ts-expect-error: two letters swapped
definePrelude(Post, 'size', aggregate('commnets', 'sum', 'score'))
// @ts-expect-error: in a method
definePreludeMethod(Post, 'page', paginated('coments', {}))
// @ts-expect-error: declared by the mappings
definePreludeMethod(Thread, 'isLiked', exists('replis'))

function defineSize<T extends Post>(model: new () => T & { size: number }) {
  definePrelude<Post, 'size'>(model, 'size', count('comments'))
}
defineSize(Post)

const registry = createRegistry({ context: { user: { id: 1, isEditor: false } } })
const post = registry.add([new Post()])[0]!
exactly<Comment[]>()(await registry.load(post, 'featured'))
exactly<boolean>()(await registry.load(post, 'has', 'text'))
exactly<Page<Comment>>()(await registry.load(post, 'page'))
exactly<number>()(await registry.run({ post }, (it) => it.post.size))
exactly<Post[]>()(
  await preload([post], ['size', { name: 'has', args: ['text'] }], { reload: true }),
)
// @ts-expect-error: a wrong argument
await registry.load(post, 'has', 5)
// @ts-expect-error: not declared
await registry.load(post, 'sise')
// @ts-expect-error: a wrong value
registry.prime(post, 'size', 'three')
// @ts-expect-error: not the app's context
createRegistry({ context: { user: 'ada' } })

const views = createViews(new Eta(), { scope: (query, { user }) => query.where('userId', user.id) })
express()
  .engine('eta', views.engine)
  .use(views.middleware())
  .use(
    views.middleware((req, res) => ({
      debug: req.query.debug === '1',
      context: res.locals.context,
    })),
  )
  .get(
    '/',
    views.middleware((req: Request) => ({ strict: req.path === '/' })),
  )
express().get('/', async (req) => {
  const scoped: RequestViews = views.forRequest(req)
  exactly<Post>()(await scoped.preload(post, 'size', { reload: true }))
  exactly<string>()(await scoped.render('mail', { post }, { nPlusOneThreshold: 2 }))
  exactly<number>()(await scoped.run({ post }, (it) => it.post.size))
})
// @ts-expect-error: no such option
await views.render('page', {}, { maxBatchs: 1 })

const drawn: Views = createViews(
  (name, locals) => {
    exactly<string>()(name)
    exactly<unknown>()(locals.title)
    return name
  },
  { lookahead: true },
)
express().engine('pug', drawn.engine).use(drawn.middleware())
interface Props {
  posts: Post[]
}
exactly<string>()(await createViews((_, { posts }: Props) => posts.join()).render('feed'))
// @ts-expect-error: a promise
createViews(async (name) => name)
// @ts-expect-error: no page
createViews(() => {})
// @ts-expect-error: the class, not an instance
createViews(Eta)
// @ts-expect-error: no such option
createViews((name) => name, { maxBatchs: 1 })
