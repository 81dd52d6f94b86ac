// Installs the package as a user would, outside the checkout, and runs apps on it.
import assert from 'node:assert/strict'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { checkHosts } from './package/hosts.js'
import { createProject, install, run } from './package/project.js'
import { checkPug, checkReadme } from './package/readme.js'
import { follow } from './package/tutorial.js'

const SETUPS = [
  ['eta', 'objection@4', 'express@5'],
  ['eta', 'objection@3.1', 'express@4'],
  ['eta@4.4', 'objection@4'],
]

const TOOLS = ['typescript@6', '@types/node@20']
/** It does not name Eta, which npm adds as a peer. */
const PUG_APP = ['objection', 'express', 'pug', '@types/express', '@types/pug']

function checkTarball(folder) {
  const packed = run('npm', ['pack', '--json', '--pack-destination', folder])
  const [{ filename, files }] = JSON.parse(packed.slice(packed.search(/^\[/m)))
  const others = files
    .map(({ path }) => path)
    .filter((path) => !/^dist\/.*\.(js|d\.ts)$/.test(path))
  assert.deepEqual(others.sort(), ['LICENSE', 'README.md', 'dist/index.cjs', 'package.json'])

  const tarball = join(folder, filename)
  console.log(run('npx', ['publint', '--strict', tarball]))
  // Every supported Node can `require` an ES module.
  console.log(run('npx', ['attw', '--ignore-rules', 'cjs-resolves-to-esm', '--', tarball]))
  return tarball
}

/** The reader's `npm install` gets this package from the tarball, and SQLite from the checkout. */
function checkTutorial(scratch, tarball) {
  return follow(readFileSync('docs/tutorial.md', 'utf8'), scratch, (folder, names) => {
    const packages = names.filter((name) => name !== 'better-sqlite3')
    install(
      folder,
      packages.map((name) => (name === 'eta-prelude' ? tarball : name)),
    )
  })
}

const scratch = mkdtempSync(join(tmpdir(), 'eta-prelude-'))
try {
  const tarball = checkTarball(scratch)
  await checkTutorial(join(scratch, 'tutorial'), tarball)
  console.log('The tutorial works as it is written')
  // From git, npm installs the last commit, and first compiles SQLite to build it.
  const isGit = process.argv.includes('--git')
  const source = isGit ? `git+${pathToFileURL('.')}` : tarball
  createProject(join(scratch, 'pug'), [source, 'knex', ...PUG_APP, ...TOOLS])
  checkPug(join(scratch, 'pug'))
  console.log('ESM, CommonJS and TypeScript work with a wrapped Pug')
  for (const [i, peers] of SETUPS.slice(0, isGit ? 1 : undefined).entries()) {
    const folder = join(scratch, `app${i}`)
    const express = peers.find((peer) => peer.startsWith('express'))
    const tools = [...TOOLS]
    if (express) tools.push(`@types/${express}`, 'esbuild')
    createProject(folder, [source, 'knex', ...peers, ...tools])
    checkReadme(folder, Boolean(express))
    console.log(`ESM, CommonJS and TypeScript work with ${peers.join(', ')}`)
    if (!express) continue
    checkHosts(folder, join(scratch, `bundle${i}`))
    console.log('So do import beside require, minified bundles and Jest')
  }
} finally {
  rmSync(scratch, { recursive: true })
}
