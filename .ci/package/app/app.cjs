// One app for every host. Each entry point hands it the packages, loaded in its own way.
const assert = require('node:assert/strict')
const { once } = require('node:events')

async function createPost({ Model }, db) {
  await db.raw("create table users as select 1 id, 'Ada' name union select 2, 'Bob'")
  await db.raw("create table posts as select 1 id, 'A' title union select 2, 'B'")
  await db.raw(`create table comments as select p.id * 2 + u.id id, p.id postId, u.id authorId,
    p.id = u.id isHidden from posts p, users u`)

  const link = (relation, modelClass, from, to) => ({ relation, modelClass, join: { from, to } })
  class User extends Model {
    static tableName = 'users'
  }
  class Comment extends Model {
    static tableName = 'comments'
    static relationMappings = {
      author: link(Model.BelongsToOneRelation, User, 'comments.authorId', 'users.id'),
    }
  }
  class Post extends Model {
    static tableName = 'posts'
    static relationMappings = {
      comments: link(Model.HasManyRelation, Comment, 'posts.id', 'comments.postId'),
    }
  }
  Model.knex(db)
  return Post
}

function scope(query) {
  if (query.modelClass().tableName === 'comments') query.where('isHidden', 0)
}

async function get(app) {
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  const response = await fetch(`http://127.0.0.1:${server.address().port}`)
  return response.text().finally(() => server.close())
}

module.exports = async function check({ library, eta, objection, knex, express }) {
  const { count, createViews, definePrelude, related } = library
  const db = knex({ client: 'better-sqlite3', connection: ':memory:', useNullAsDefault: true })
  try {
    const Post = await createPost(objection, db)
    definePrelude(Post, 'remarks', count('comments'))
    definePrelude(
      Post,
      'joined',
      related('comments', (query) => query.withGraphJoined('author')),
    )

    const views = createViews(new eta.Eta({ views: 'pages' }), { debug: true })
    const app = express()
      .engine('eta', views.engine)
      .set('view engine', 'eta')
      .set('views', 'pages')
    const posts = await Post.query()
    let [calls, queries] = [0, 0]
    app.locals.t = (key, { title, on, tags }) => `${++calls} ${key} ${title} ${+on} ${tags}`
    // Under Jest, what Node makes has the prototypes of another realm.
    app.locals.copy = (tags) => structuredClone({ tags })
    app.use(views.middleware(() => ({ scope })))
    app.get('/', (_, res) => res.render('feed', { posts }))
    db.on('query', () => queries++)

    const [page, panel] = (await get(app)).split('|')
    assert.equal(page, '1 post A 0 a: Bob (1);\n2 post B 0 a: Ada (1);\n')
    assert.equal(queries, 3)
    assert.match(panel, /<summary>3 batches[^]*\.comments<[^]*\.author<[^]*\.remarks</)

    await assert.rejects(
      views.renderString('<%= it.posts[0].joined %>', { posts }),
      (error) => error instanceof library.PreludeError && /withGraphJoined\(\)/.test(error.message),
    )
  } finally {
    await db.destroy()
  }
}
