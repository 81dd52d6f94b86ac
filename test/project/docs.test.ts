import { execFile } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import * as library from 'eta-prelude'
import { expect, it, onTestFinished } from 'vitest'
import { blocksOf, fileOf } from '../support/markdown.js'

const pages = [
  'README.md',
  ...readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
]
/** tutorial.test.ts and refusals.test.ts run the examples of these. */
const runElsewhere = ['docs/tutorial.md', 'docs/testing.md', 'docs/refusals.md']
const read = (path) => readFileSync(path, 'utf8')
const importOf = (path) => JSON.stringify(pathToFileURL(resolve(path)).href)

/** One module for a page: its JavaScript with assertions, then each of its templates. */
function programOf(page) {
  // A block that is meant to be copied whole may repeat an import.
  const imported = new Set()
  const code = blocksOf(read(page), 'js')
    .join('\n')
    .replace(/^import \{ (.*) \}/gm, (_, list) => {
      const names = list.split(', ').filter((name) => !imported.has(name) && imported.add(name))
      return `import { ${names} }`
    })
    .replace("'./models.js'", importOf('example-app/models.ts'))
    .replace(/^(.+?)\s+\/\/ => (.+)$/gm, 'assert.deepEqual($1, $2)')
  const templates = blocksOf(read(page), 'eta').filter((block) => !fileOf(block))
  return `import assert from 'node:assert/strict'
    import ${importOf('test/support/manual.ts')}
    ${code}
    for (const source of ${JSON.stringify(templates)}) await views.renderString(source, { posts, post, user })
    ${page === 'README.md' ? "assert.equal(await queriesOf(async () => assert.match(await get(app, '/'), / by Priya/)), 3)" : ''}
    await db.destroy()
    console.log('finished')`
}

it.each(pages.filter((page) => !runElsewhere.includes(page) && /^```(js|eta)$/m.test(read(page))))(
  'the examples of %s run',
  async (page) => {
    // Within the project, so that the package resolves by its own name.
    const cwd = resolve(`.scratch/${page.replace(/\W/g, '-')}-${process.pid}`)
    onTestFinished(() => rmSync(cwd, { recursive: true }))
    const files = blocksOf(read(page), '(?:eta|pug|ejs|njk|hbs)')
      .filter(fileOf)
      .map((block) => [fileOf(block), block])
    for (const [name, text] of [...files, ['main.mjs', programOf(page)]]) {
      mkdirSync(dirname(join(cwd, name)), { recursive: true })
      writeFileSync(join(cwd, name), text)
    }
    const { stdout } = await promisify(execFile)(
      process.execPath,
      ['--import', 'tsx', 'main.mjs'],
      { cwd },
    )
    expect(stdout).toBe('finished\n')
  },
)

it.each(pages)('the links of %s lead somewhere', (page) => {
  const anchorsOf = (path) =>
    [...read(path).matchAll(/^#+ (.*)$/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )
  const broken = [...read(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, file, anchor]) => {
      const path = file ? join(dirname(page), file) : page
      return !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor))
    },
  )
  expect(broken.map(([link]) => link)).toEqual([])
})

it("the README's tables list every page", () => {
  const listed = [...read('README.md').matchAll(/^\| \[.*?\]\((.*?)\)/gm)].map(([, page]) => page)
  expect(['README.md', ...listed].sort()).toEqual(pages.toSorted())
})

it('the API page names every export', () => {
  expect(Object.keys(library).filter((name) => !read('docs/api.md').includes(`\`${name}`))).toEqual(
    [],
  )
})
