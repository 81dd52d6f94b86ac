/* global console, process */
// Installs the package as a user would, outside the checkout, and runs the README's example.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { blocksOf } from '../test/support/markdown.js'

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

function run(command, args, cwd) {
  return execFileSync(command, args, {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  })
}

function checkConsumer(folder, source, peers) {
  const express = peers.find((peer) => peer.startsWith('express'))
  const main = express
    ? example + CHECK.replace('PAGE', WITH_EXPRESS)
    : example.replace(/^.*\b(?:express|app)\b.*\n/gm, '') + CHECK.replace('PAGE', WITHOUT_EXPRESS)
  const files = {
    'package.json': '{ "type": "module" }',
    'views/feed.eta': template,
    'models.js': MODELS,
    'main.js': main,
    'models.cjs': asCommonJs(MODELS),
    'main.cjs': asCommonJs(main),
    'models.ts': asTypeScript(MODELS),
    'main.ts': asTypeScript(main),
  }
  mkdirSync(join(folder, 'views'), { recursive: true })
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text)

  const types = ['typescript@6', '@types/node@20', ...(express ? [`@types/${express}`] : [])]
  run(
    'npm',
    ['install', '--prefer-offline', '--no-audit', source, 'knex', ...peers, ...types],
    folder,
  )
  // Compiling SQLite again would take minutes.
  symlinkSync(resolve('node_modules/better-sqlite3'), join(folder, 'node_modules/better-sqlite3'))
  run(
    'npx',
    ['tsc', '--strict', '--module', 'nodenext', '--types', 'node', '--outDir', 'out', 'main.ts'],
    folder,
  )

  for (const file of ['main.js', 'main.cjs', 'out/main.js']) {
    const output = run(process.execPath, ['--no-warnings', file], folder)
    assert.equal(output, '3 <h2>A</h2><p>HibyAda</p><h2>B</h2><p>HibyAda</p> true\n')
  }
  console.log(`ESM, CommonJS and TypeScript work with ${peers.join(', ')}`)
}

const scratch = mkdtempSync(join(tmpdir(), 'eta-prelude-'))
try {
  const packed = run('npm', ['pack', '--json', '--pack-destination', scratch])
  const [{ filename, files }] = JSON.parse(packed.slice(packed.search(/^\[/m)))
  const others = files
    .map(({ path }) => path)
    .filter((path) => !/^dist\/.*\.(js|d\.ts)$/.test(path))
  assert.deepEqual(others.sort(), [
    'LICENSE',
    'README.md',
    'package.json',
    'views/prelude-panel.eta',
  ])

  const tarball = join(scratch, filename)
  console.log(run('npx', ['publint', '--strict', tarball]))
  // Every supported Node can `require` an ES module.
  console.log(run('npx', ['attw', '--ignore-rules', 'cjs-resolves-to-esm', '--', tarball]))

  const source = process.argv.includes('--git') ? `git+${pathToFileURL('.')}` : tarball
  const setups = [
    ['eta', 'objection@4', 'express@5'],
    ['eta', 'objection@3.1', 'express@4'],
    ['eta@4.4', 'objection@4'],
  ]
  for (const [i, peers] of setups.entries()) checkConsumer(join(scratch, `app${i}`), source, peers)
} finally {
  rmSync(scratch, { recursive: true })
}
