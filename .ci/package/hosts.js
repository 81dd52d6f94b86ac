import assert from 'node:assert/strict'
import { cpSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { buildSync } from 'esbuild'
import { blocksOf, fileOf } from '../../test/support/markdown.js'
import { linkSqlite, run, writeFiles } from './project.js'

const manual = readFileSync('docs/bundlers.md', 'utf8')
const JEST = resolve('node_modules/jest/bin/jest.js')

const node = (args, cwd) => run(process.execPath, args, cwd)
const assertRuns = (file, cwd) => assert.equal(node([file], cwd), 'passed\n')

/** Runs the app in `app/` on each host. `away` is a folder outside the project. */
export function checkHosts(folder, away) {
  cpSync('.ci/package/app', folder, { recursive: true })
  for (const file of ['imports.js', 'mixes.js', 'mixes.cjs']) assertRuns(file, folder)
  checkBundles(folder, away)

  const objection = readFileSync(join(folder, 'node_modules/objection/package.json'), 'utf8')
  const isObjectionModule = JSON.parse(objection).type === 'module'
  checkJest(folder, isObjectionModule)
  if (!isObjectionModule) checkSecondCopy(folder)
}

/** A bundle runs with nothing beside it but the app's views and the database's driver. */
function checkBundles(folder, away) {
  cpSync(join(folder, 'pages'), join(away, 'pages'), { recursive: true })
  linkSqlite(away)
  const [script] = blocksOf(manual, 'mjs')
  const options = new Function(`return ${/build\((\{[^]*\})\)/.exec(script)[1]}`)()
  const bundles = {
    'imports.js': {},
    // With conditions of its own, esbuild no longer prefers the `module` one.
    'mixes.cjs': { conditions: ['production'] },
  }
  for (const [entry, more] of Object.entries(bundles)) {
    const outfile = join(away, 'bundle.mjs')
    buildSync({ ...options, ...more, entryPoints: [join(folder, entry)], outfile })
    assertRuns(outfile, away)
  }
}

const jestWithModules = (args, cwd) => node(['--experimental-vm-modules', JEST, ...args], cwd)

function checkJest(folder, isObjectionModule) {
  jestWithModules(['imports'], folder)
  if (isObjectionModule) {
    const files = blocksOf(manual, 'cjs').map((code) => [fileOf(code), code])
    writeFiles(folder, Object.fromEntries(files))
  }
  node([JEST, 'requires'], folder)
}

/** Where `require` cannot load an ES module, a second copy is refused, and the remedy works. */
function checkSecondCopy(folder) {
  for (const file of ['mixes.js', 'mixes.cjs']) {
    assert.throws(
      () => node(['--no-experimental-require-module', file], folder),
      /PreludeError: eta-prelude was loaded by both import and require/,
    )
  }
  jestWithModules(['mixes', '--config', blocksOf(manual, 'json')[0].trim()], folder)
}
