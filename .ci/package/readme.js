import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { blocksOf } from '../../test/support/markdown.js'
import { run, writeFiles } from './project.js'

const readme = readFileSync('README.md', 'utf8')
const [example] = blocksOf(readme, 'js')
const [template] = blocksOf(readme, 'eta')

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

const CHECK = `
async function check() {
  const db = Post.knex()
  await db.raw("create table users as select 1 id, 'Ada' name")
  await db.raw("create table posts as select 1 id, 'A' title union select 2, 'B'")
  await db.raw("create table comments as select id, id postId, 1 authorId, 1 isFeatured, 'Hi' body from posts")
  let queries = 0
  db.on('query', () => queries++)
  const html = await PAGE
  const panel = await views.renderString('<%~ preludePanel() %>', {}, { debug: true })
  console.log(queries, html.replace(/\\s+/g, ''), panel.includes('0 batches'))
  process.exit()
}
check()`
const WITH_EXPRESS = `new Promise/*<string>*/((done) => {
  const server = app.listen(0, '127.0.0.1', async () => {
    done((await fetch('http://127.0.0.1:' + (server.address()/* as any*/).port)).text())
  })
})`
const WITHOUT_EXPRESS = "views.render('feed', { posts: await Post.query() })"

const asTypeScript = (code) => code.replace(/\/\*(.*?)\*\//g, '$1')
const asCommonJs = (code) =>
  code
    .replace(/^import (.*) from ('.*?')/gm, 'const $1 = require($2)')
    .replace('export {', 'module.exports = {')
    .replace('models.js', 'models.cjs')

/** Runs the README's example as an ES module, as CommonJS and as TypeScript. */
export function checkReadme(folder, hasExpress) {
  const main = hasExpress
    ? example + CHECK.replace('PAGE', WITH_EXPRESS)
    : example.replace(/^.*\b(?:express|app)\b.*\n/gm, '') + CHECK.replace('PAGE', WITHOUT_EXPRESS)
  writeFiles(folder, {
    'views/feed.eta': template,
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
    const output = run(process.execPath, ['--no-warnings', file], folder)
    assert.equal(output, '3 <h2>A</h2><p>HibyAda</p><h2>B</h2><p>HibyAda</p> true\n')
  }
}
