import assert from 'node:assert/strict'
import { cpSync, readFileSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { buildSync } from 'esbuild'
import { blocksOf } from '../../test/support/markdown.js'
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
  checkJest(folder)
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

function checkJest(folder) {
  const withModules = (...args) => node(['--experimental-vm-modules', JEST, ...args], folder)
  withModules('imports')

  const objection = readFileSync(join(folder, 'node_modules/objection/package.json'), 'utf8')
  if (JSON.parse(objection).type === 'module') {
    const files = blocksOf(manual, 'cjs').map((code) => [/^\/\/ (.*)/.exec(code)[1], code])
    writeFiles(folder, Object.fromEntries(files))
    node([JEST, 'requires'], folder)
    return
  }
  node([JEST, 'requires'], folder)

  // Both ways at once give one copy, or a clear error whose remedy works.
  try {
    withModules('mixes')
  } catch (error) {
    assert.match(error.message, /eta-prelude was loaded by both import and require/)
  }
  withModules('mixes', '--config', blocksOf(manual, 'json')[0].trim())
}
