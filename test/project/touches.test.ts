import { execFile } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { promisify } from 'node:util'
import { Eta } from 'eta'
import { createViews } from 'eta-prelude'
import express from 'express'
import supertest from 'supertest'
import { expect, it, onTestFinished } from 'vitest'
import { listen } from '../support/serve.js'

const [, section] = readFileSync('docs/migrating.md', 'utf8').split('## What the library touches')
const unlisted = (names) => names.filter((name) => !section.includes(`\`${name}\``))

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
  const names = [...statics, ...methods, 'fromDatabaseJson', 'relationMappings', "'author' in post"]
  expect(unlisted(names)).toEqual([])
})

/** The value or getter of each property that an object has or inherits. */
function propertiesOf(label, object) {
  const found = new Map()
  for (let owner = object; owner; owner = Object.getPrototypeOf(owner)) {
    for (const key of Reflect.ownKeys(owner)) {
      const { value, get } = Object.getOwnPropertyDescriptor(owner, key)
      if (!found.has(label + String(key))) found.set(label + String(key), get ?? value)
    }
  }
  return [...found]
}

const changes = (before, after) =>
  [...after.keys()].filter((key) => !Object.is(before.get(key), after.get(key)))

it('a render replaces only the globals that the manual lists, and puts them back', async () => {
  // The built-in classes and namespaces. Two of the classes are seen through their one instance.
  const holders = Object.entries(Object.getOwnPropertyDescriptors(globalThis))
    .filter(
      ([name, { value, enumerable }]) =>
        /^(?!Performance$|Crypto$)[A-Z]/.test(name) && Object(value) === value && !enumerable,
    )
    .map(([name, { value }]) => [name, value])
    .flatMap(([name, value]) => [
      [name, value],
      [`${name}.prototype`, value.prototype],
    ])
    .concat(Object.entries({ crypto, performance }))
  // What every function inherits is seen once, on Function.prototype.
  const isInherited = (name) => name.endsWith('.toString') && !name.includes('.prototype.')
  const look = () =>
    new Map(
      [
        ...propertiesOf('', globalThis),
        ...holders.flatMap(([name, holder]) => propertiesOf(`${name}.`, holder)),
      ].filter(([name]) => !isInherited(name)),
    )
  const replaced = new Set()
  globalThis.noteGlobals = () => changes(before, look()).forEach((name) => replaced.add(name))
  onTestFinished(() => delete globalThis.noteGlobals)
  const before = look()

  await createViews(() => String(globalThis.noteGlobals())).render('page')
  await createViews(new Eta()).renderString(
    '<% const add = (list) => list.push(it.n); String(add); noteGlobals() %>',
  )
  expect([...replaced]).toEqual(expect.arrayContaining(['Date', 'Function.prototype.toString']))
  expect(unlisted([...replaced])).toEqual([])
  expect(changes(before, look())).toEqual([])
})

it("finding a line sets two of Error's properties, and puts them back", async () => {
  const names = ['prepareStackTrace', 'stackTraceLimit']
  const before = names.map((name) => Error[name])
  const { captureStackTrace } = Error
  const replaced = new Set()
  Error.captureStackTrace = (...args) => {
    names.forEach((name, i) => Error[name] !== before[i] && replaced.add(`Error.${name}`))
    captureStackTrace(...args)
  }
  const { stackTraceLimit } = Error
  onTestFinished(() => void Object.assign(Error, { captureStackTrace, stackTraceLimit }))
  Error.stackTraceLimit = before[1] = 7

  const page = createViews(new Eta()).renderString('\n<% Object.freeze(it.list) %>', { list: [] })
  await expect(page).rejects.toMatchObject({ line: 2 })
  expect(replaced.size).toBe(2)
  expect(unlisted([...replaced])).toEqual([])
  expect(names.map((name) => Error[name])).toEqual(before)
})

it('the middleware changes only res.locals, and listens for close', async () => {
  const middleware = createViews(new Eta()).middleware()
  const app = express().use((req, res) => {
    const look = () => new Map([...propertiesOf('req.', req), ...propertiesOf('res.', res)])
    const [before, listeners] = [look(), res.listenerCount('close')]
    middleware(req, res, () => {
      const changed = changes(before, look()).filter((name) => name !== 'res._eventsCount')
      res.json({ changed, listeners: res.listenerCount('close') - listeners })
    })
  })
  const { body } = await supertest(await listen(app)).get('/')
  expect(body).toEqual({ changed: ['res.locals'], listeners: 1 })
  expect(unlisted(['res.locals', 'close'])).toEqual([])
})
