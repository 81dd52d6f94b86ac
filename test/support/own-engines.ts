// Compares an app on its own engine over eager data with the same app on the library over lazy data.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import _ from 'lodash'
import { expect } from 'vitest'
import { blogModels } from './blog.js'
import { tablesOf } from './databases.js'
import { blocksOf } from './markdown.js'
import { writeFolder } from './views.js'

/** A function as the manual defines it. `imports` has what its code block imports. */
export function recipe(name, imports) {
  const block = blocksOf(readFileSync('docs/other-engines.md', 'utf8'), 'js').find((code) =>
    code.includes(`function ${name}(`),
  )
  const body = `${block.replace(/^import .*$/gm, '')}\nreturn ${name}`
  return new Function(...Object.keys(imports), body)(...Object.values(imports))
}

/**
 * `start({ folder, isLazy, helpers })` starts an app, and gives a function from posts to its page.
 * Each app has its own folder, since engines cache by path. It is asked twice, then once more after
 * `VERSION` has been replaced in every file. The page has to contain `shows`.
 */
export async function comparePages(sql, { files, tables, shows, size, isCached }, start) {
  async function visit(isLazy) {
    const folder = writeFolder(files)
    const calls = []
    const helpers = { _, next: () => calls.push('next') }
    const pageOf = await start({ folder, isLazy, helpers })
    const visits = []
    for (const isEdited of [false, false, true]) {
      for (const [name, text] of isEdited ? Object.entries(files) : []) {
        writeFileSync(join(folder, name), text.replaceAll('VERSION', 'edited'))
      }
      const query = blogModels(sql.db).Post.query().limit(size)
      const posts = await (isLazy
        ? query
        : query.withGraphFetched('[author, tags, comments.author]'))
      sql.queries.length = 0
      const html = (await pageOf(posts)).replaceAll(folder, '')
      visits.push({ html, calls: calls.length, tables: tablesOf(sql.queries).join(' ') })
    }
    return visits
  }
  const expected = await visit(false)
  expect(expected.map((visit) => visit.tables)).toEqual(['', '', ''])
  expect(await visit(true)).toEqual(expected.map((visit) => ({ ...visit, tables })))
  expect(expected[0].html).toContain(shows)
  expect(expected[2].html).toContain(isCached ? 'VERSION' : 'edited')
}

/** The page, or the error that a failed render gave. */
export const renderIn = (res, ...args) =>
  res.render(...args, (error, html) => res.json({ html, error: error?.stack }))

export function htmlOf({ body }) {
  if (body.error) throw new Error(body.error)
  return body.html
}
