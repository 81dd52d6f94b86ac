import { Eta } from 'eta'
import {
  aggregate,
  byId,
  count,
  createRegistry,
  createViews,
  definePrelude,
  definePreludeMethod,
  groupBy,
  paginated,
  preload,
  PreludeError,
  related,
} from 'eta-prelude'
import { Model } from 'objection'
import { expect, it } from 'vitest'
import { blogModels, relation } from '../support/blog.js'
import { failureOf, render } from '../support/views.js'

const nothing = () => ({})

function setUp() {
  const { Post, Comment } = blogModels()
  Post.jsonSchema = { properties: { title: { type: 'string' } } }
  definePrelude(Post, 'score', nothing)
  definePreludeMethod(Post, 'can', nothing)
  const post = Post.fromDatabaseJson({ id: 1 })
  const read = (batchFn, record = post) => {
    definePrelude(Post, 'value', batchFn)
    // No `catch` in a template may hide a mistake.
    return render('<% try { it.post.value } catch {} %>', { post: record })
  }
  const run = (code, options) => render(`<% ${code} %>`, { post, query: Post.query() }, options)
  return { Post, Comment, post, read, run }
}

it.each([
  [
    ({ Post }) => definePrelude(Post, 'comments', nothing),
    'Post.comments is already a relation. Give the prelude another name.',
  ],
  [({ Post }) => definePrelude(Post, 'toJSON', nothing), 'Post.toJSON is already a method.'],
  [({ Post }) => definePrelude(Post, 'title', nothing), 'Post.title is already a column.'],
  [({ Post }) => definePrelude(Post, 'score', nothing), 'Post.score is already a prelude.'],
  [
    ({ Post }) => definePrelude(Post, 'a.b', nothing),
    'definePrelude() on Post needs a name without dots',
  ],
  [({ Post }) => definePrelude(Post, 'x'), 'Post.x needs a batch function, but got undefined.'],
  [
    ({ post }) => definePreludeMethod(post, 'x', nothing),
    'definePreludeMethod() needs a class first, but got an instance of Post.',
  ],
  [
    ({ Post }) => definePrelude(Post, 'x', nothing, { defualt: 1 }),
    'Post.x: unknown option "defualt". The options are default, batchSize.',
  ],
  [
    ({ Post }) => definePrelude(Post, 'x', nothing, { batchSize: 0 }),
    'Post.x: the option "batchSize" must be a whole number above 0, but got 0.',
  ],
  [
    ({ Post }) => definePrelude(Post, 'x', count('coments')),
    'Post.x: Post has no relation "coments". It has author, comments, tags, firstTag.',
  ],
  [
    ({ Post }) => definePrelude(Post, 'x', related('comments', 'best')),
    'Post.x: Comment has no modifier "best". It has featured, above.',
  ],
  [
    () => definePrelude(class Hit {}, 'x', count('comments')),
    'Hit.x: Only Objection models have relations.',
  ],
  [
    () => aggregate('comments', 'median', 'score'),
    'aggregate() needs one of sum, avg, min, max, but got "median".',
  ],
  [() => byId(undefined, 'id'), 'byId() needs an Objection model, but got undefined.'],
  [
    () => paginated('posts', { sorts: { a: 'a' }, defaultSort: 'b' }),
    'the defaultSort is wrong. Unknown sort "b".',
  ],
  [() => paginated('posts', { pageSize: 9, maxPageSize: 5 }), 'pageSize is above maxPageSize.'],
  [({ Post }) => groupBy(Post.query(), 'id'), 'Await the query first.'],
  [() => groupBy([{ id: 1 }], 'postId'), 'groupBy() found a row without "postId".'],

  [
    ({ read }) => read(() => []),
    'Post.value must return a Map, an object keyed by id or a function, but returned an array. For rows, return groupBy(rows, key).',
  ],
  [({ read }) => read(() => {}), 'but returned undefined.'],
  [
    ({ read }) => read(() => () => Promise.reject(new Error('late'))),
    "Post.value gave a promise as a record's value.",
  ],
  [
    ({ read }) =>
      read(
        () =>
          new Map([
            [1, 'a'],
            ['1', 'b'],
          ]),
      ),
    'holds the id 1 twice',
  ],
  [
    ({ read, Post }) => read(() => ({ 1: 'a' }), new Post()),
    'is keyed by id, but a record has none.',
  ],
  [
    ({ read }) => read((_, batch) => batch.load('scor')),
    'Post has no prelude or relation "scor". It has score, can, value, author',
  ],
  [({ read }) => read((_, batch) => batch.query(Map)), 'batch.query() needs an Objection model'],

  [
    ({ post }) => post.score,
    "Post.score was read outside a render, and is not loaded. Load it first with await preload(records, 'score')",
  ],
  [({ post }) => post.can(1), "await preload(records, { name: 'can', args })"],
  [
    ({ run }) => run('eachWithPrelude(it.post, () => {})'),
    'eachWithPrelude() in (string) needs an array or another iterable, but got an instance of Post.',
  ],
  [({ run }) => run('withPrelude(it.missing)'), 'but got undefined.'],
  [({ run }) => run('withPrelude("abc")'), 'but got "abc".'],
  [({ run }) => run('renderCollection("@x", it.query)'), 'Await it in the route.'],
  [
    ({ run }) => run('renderCollection([], "@x")'),
    "renderCollection() in (string) needs a partial's name first",
  ],
  [({ run }) => run('renderCollection("@x", [], { spcer: "a" })'), 'unknown option "spcer"'],
  [({ run }) => run('eachWithPrelude([])'), 'needs a function to call'],
  [({ run }) => run('preload(it.post, "scor")'), 'Post has no prelude or relation "scor".'],
  [({ run }) => run('once(5)'), 'once() in (string) needs a function, but got 5.'],
  [({ run }) => run('once(() => { %>text<% })'), 'once() in (string) cannot print.'],
  [({ run }) => run('await it.post.score'), 'The template (string) uses await'],
  [({ run }) => run('await (it.post.score)'), 'uses await'],
  [({ run }) => run('[1].forEach(async () => it.post.score)'), 'an async function'],
  [({ run }) => run('includeAsync("@x")'), 'includeAsync'],
  [
    ({ run }) => run('try { it.post.author } catch {}', { strict: true }),
    'Post.author is not loaded in (string), and strict is on.',
  ],

  [() => createViews({}), 'createViews() needs an instance of Eta, but got an object.'],
  [() => createViews(new Eta(), { maxBatchs: 5 }), 'createViews(): unknown option "maxBatchs".'],
  [
    ({ run }) => run('', { db: 'main' }),
    'the option "db" must be a knex instance or a transaction, but got "main".',
  ],
  [({ run }) => run('', { timeout: NaN }), 'the option "timeout" must be milliseconds above 0'],
  [() => render('', 'text'), 'needs an object of locals'],
  [() => createViews(new Eta()).middleware({}), 'views.middleware() needs a function'],
  [({ post }) => preload(post, 'a..b'), 'preload() needs a name, a path'],
  [({ post }) => preload(post, { name: 'score', args: [1] }), 'Post.score takes no arguments.'],
  [({ Post }) => preload(Post.query(), 'score'), 'Await it first.'],
  [() => preload([{ id: 1 }], 'score'), 'preload() needs records, but got an object.'],
  [
    () => createRegistry().load(null, 'score'),
    'registry.load() needs a record to find "score" on, but got null.',
  ],
  [
    ({ post }) => createRegistry().run({ post }, async (it) => it.post.score),
    'run() needs a synchronous function',
  ],
])('mistake %# has its message', async (act, message) => {
  const error = await failureOf((async () => ({ value: await act(setUp()) }))())
  expect(error.message).toContain(message)
  expect(error).toBeInstanceOf(PreludeError)
})

it.each([
  [
    'a misspelt relation',
    'count',
    count('rplies'),
    'Late.count: Late has no relation "rplies". It has replies.',
  ],
  ['a clash with a relation', 'replies', nothing, 'Late.replies is already a relation of Late.'],
])(
  'reports %s at the first render, if circular imports hid it',
  async (_, name, batchFn, message) => {
    class Late extends Model {
      static tableName = 'late'
      static relationMappings = () => ({
        replies: relation('HasMany', Reply, 'late.id', 'replies.lateId'),
      })
    }
    definePrelude(Late, name, batchFn)
    class Reply extends Model {}
    await expect(render('', { late: new Late() })).rejects.toThrow(message)
  },
)
