import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { promisify } from 'node:util'
import { expect, it } from 'vitest'

const asModule = (source) => `data:text/javascript,${encodeURIComponent(source)}`
const alias = asModule(
  "export const resolve = (name, context, next) => next(name === 'objection' ? 'objection3' : name, context)",
)
const register = asModule(
  `import { register } from 'node:module'; register(${JSON.stringify(alias)})`,
)

async function observe(...args) {
  const flags = process.env.OBJECTION === '3' ? ['--import', register] : []
  const command = [...flags, 'test/support/traces.js', ...args]
  const { stdout } = await promisify(execFile)(process.execPath, command, { maxBuffer: 2 ** 26 })
  return JSON.parse(stdout)
}

it('code outside a render notices of the import only what the manual lists', async () => {
  const [before, after] = await Promise.all([observe(), observe('import')])
  const changed = Object.keys({ ...before, ...after }).filter((key) => before[key] !== after[key])

  const statics = ['query', 'fromJson', 'ensureModel', 'traverse', 'traverseAsync']
  const methods =
    '$toJson $setJson $validate $clone $setRelated $appendRelated $setDatabaseJson $toDatabaseJson'.split(
      ' ',
    )
  expect(changed.sort()).toEqual(
    [
      "'author' in post",
      "_.pick(post, 'author')",
      'Post.prototype.author',
      'reads of Post.relationMappings',
      'reads of Late.relationMappings',
      'globalThis.Symbol(eta-prelude.build)',
      'BoundUser.fromDatabaseJson',
      ...statics.map((name) => `Model.${name}`),
      ...methods.map((name) => `Model.prototype.${name}`),
    ].sort(),
  )
  const [, section] = readFileSync('docs/migrating.md', 'utf8').split('## What the library touches')
  const names = [...statics, ...methods, 'fromDatabaseJson', 'relationMappings', "'author' in post"]
  expect(names.filter((name) => !section.includes(`\`${name}\``))).toEqual([])
})
