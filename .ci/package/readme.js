import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { blocksOf, fileOf } from '../../test/support/markdown.js'
import { run, writeFiles } from './project.js'

const readme = readFileSync('README.md', 'utf8')
const [example] = blocksOf(readme, 'js')
const templates = blocksOf(readme, 'eta').map((block) => [fileOf(block), block])

const MODELS = `import knex from 'knex'
import { Model } from 'objection'
const db = knex({ client: 'better-sqlite3', connection: ':memory:', useNullAsDefault: true })
Model.knex(db)
const link = (relation/*: any*/, modelClass/*: any*/, from/*: string*/, to/*: string*/) => ({ relation, modelClass, join: { from, to } })
class User extends Model { static tableName = 'users' }
class Comment extends Model {
  static tableName = 'comments'
  static relationMappings = { author: link(Model.BelongsToOneRelation, User, 'comments.authorId', 'users.id') }
}
class Post extends Model {
  /*declare featuredComments: Comment[]*/
  static tableName = 'posts'
  static relationMappings = { comments: link(Model.HasManyRelation, Comment, 'posts.id', 'comments.postId') }
}
export { Post }`

const checkOf = (page, more) => `
async function check() {
  const db = Post.knex()
  await db.raw("create table users as select 1 id, 'Ada' name")
  await db.raw("create table posts as select 1 id, 'A' title union select 2, 'B'")
  await db.raw("create table comments as select id, id postId, 1 authorId, 1 isFeatured, 'Hi' body from posts")
  let queries = 0
  db.on('query', () => queries++)
  const html = await ${page}
  console.log(queries, html.replace(/\\s+/g, ''))
  ${more}
  process.exit()
}
check()`
const PANEL = `const panel = await views.renderString('<%~ preludePanel() %>', {}, { debug: true })
  console.log(panel.includes('0 batches'))`
const WITH_EXPRESS = `new Promise/*<string>*/((done) => {
  const server = app.listen(0, '127.0.0.1', async () => {
    done((await fetch('http://127.0.0.1:' + (server.address()/* as any*/).port)).text())
  })
})`
const WITHOUT_EXPRESS = "views.render('feed', { posts: await Post.query() })"

const PUG_OPTIONS = `app.enable('view cache')
app.locals.basedir = 'views'
app.locals.filters = { upper: (text/*: string*/) => text.toUpperCase() }`

const asTypeScript = (code) =>
  code.replace(/\/\*(.*?)\*\//g, '$1').replace('pug.__express', 'pug.renderFile')
const asCommonJs = (code) =>
  code
    .replace(/^import (.*) from ('.*?')/gm, 'const $1 = require($2)')
    .replace('export {', 'module.exports = {')
    .replace('models.js', 'models.cjs')

/** Runs the README's example. */
export function checkReadme(folder, hasExpress) {
  const main = hasExpress
    ? example + checkOf(WITH_EXPRESS, PANEL)
    : example.replace(/^.*\b(?:express|app)\b.*\n/gm, '') + checkOf(WITHOUT_EXPRESS, PANEL)
  writeFiles(folder, Object.fromEntries(templates))
  assertPrints(folder, main, '3 <h2>A</h2><p>HibyAda</p><h2>B</h2><p>HibyAda</p>\ntrue\n')
}

/** Runs the README's example with the manual's wrapped Pug in place of Eta, and with options for Pug. */
export function checkPug(folder) {
  const [recipe] = blocksOf(readFileSync('docs/other-engines.md', 'utf8'), 'js')
  const main = example
    .replace(/^import \{ Eta \}.*\n/m, '')
    .replace(
      /^const views = .*\nconst app = .*\n/m,
      () => `const app = express()\n${recipe}${PUG_OPTIONS}\n`,
    )
    .replace('{ createViews, definePrelude', '{ definePrelude')
  writeFiles(folder, {
    'views/layout.pug': 'main\n  :upper posts\n  block body',
    'views/feed.pug': `extends /layout
block body
  each post in posts
    each comment in post.featuredComments
      p #{post.title} #{comment.author.name}`,
  })
  const expected = '3 <main>POSTS<p>AAda</p><p>BAda</p></main>\n'
  assertPrints(folder, main + checkOf(WITH_EXPRESS, ''), expected)
}

/** Runs a program as an ES module, as CommonJS and as TypeScript. */
function assertPrints(folder, main, expected) {
  writeFiles(folder, {
    'models.js': MODELS,
    'main.js': main,
    'models.cjs': asCommonJs(MODELS),
    'main.cjs': asCommonJs(main),
    'models.ts': asTypeScript(MODELS),
    'main.ts': asTypeScript(main),
  })
  run(
    'npx',
    ['tsc', '--strict', '--module', 'nodenext', '--types', 'node', '--outDir', 'out', 'main.ts'],
    folder,
  )

  for (const file of ['main.js', 'main.cjs', 'out/main.js']) {
    assert.equal(run(process.execPath, ['--no-warnings', file], folder), expected)
  }
}
