import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import { expect, it, onTestFinished } from 'vitest'
import { follow } from '../../.ci/package/tutorial.js'

/** Lends the project what the checkout has installed. `check:package` installs the tarball instead. */
function link(folder, args) {
  const names = args.filter((arg) => !arg.startsWith('--'))
  if (names.includes('vitest')) names.push('.bin')
  mkdirSync(join(folder, 'node_modules'), { recursive: true })
  for (const name of names) {
    const source = resolve(name === 'eta-prelude' ? '.' : `node_modules/${name}`)
    symlinkSync(source, join(folder, 'node_modules', name))
  }
}

it('the tutorial works, and the tests of the testing page pass in its project', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'eta-prelude-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const pages = ['tutorial', 'testing'].map((name) => readFileSync(`docs/${name}.md`, 'utf8'))

  const printed = await follow(pages.join('\n'), folder, link)

  const tests = pages[1].match(/^it\(/gm).length
  expect(stripVTControlCharacters(printed)).toContain(`Tests  ${tests} passed (${tests})`)
}, 180_000)
