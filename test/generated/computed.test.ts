// Random chains of preludes, getters and relations, against plain JavaScript over loaded data.
// `CASES=5000 SEED=2 npx vitest run generated/computed` runs it at length.
import { Eta } from 'eta'
import { computed, createViews, definePrelude, definePreludeMethod } from 'eta-prelude'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'

const CASES = Number(process.env.CASES ?? 200)
const SEED = Number(process.env.SEED ?? 1)
const TABLES = { User: 'users', Post: 'posts', Comment: 'comments' }
/** For each model: the relation, its model, the two columns, and whether it is a list. */
const RELATIONS = {
  User: [['firstPost', 'Post', 'id', 'authorId']],
  Post: [
    ['author', 'User', 'authorId', 'id'],
    ['comments', 'Comment', 'id', 'postId', true],
  ],
  Comment: [
    ['author', 'User', 'authorId', 'id'],
    ['post', 'Post', 'postId', 'id'],
    ['replies', 'Comment', 'id', 'parentId', true],
  ],
}
/** The blog repeats itself after this many posts, so more of them take no new path. */
const PERIOD = 6

const sql = useDatabase(async (db) => {
  await createBlog(db, PERIOD * 10)
  const rows = {}
  for (const [model, table] of Object.entries(TABLES)) rows[model] = await db(table).orderBy('id')
  return { rows }
})

const { step } = fc.letrec((tie) => ({
  step: fc.oneof(
    { maxDepth: 4, depthSize: 'large' },
    fc.record({ op: fc.constant('id') }),
    {
      weight: 4,
      arbitrary: fc.record({ op: fc.constant('member'), pick: fc.nat(9), arg: fc.nat(1) }),
    },
    {
      weight: 5,
      arbitrary: fc.record({ op: fc.constant('relation'), pick: fc.nat(5), a: tie('step') }),
    },
    {
      weight: 3,
      arbitrary: fc.record({
        op: fc.constantFrom('both', 'if', 'catch'),
        a: tie('step'),
        b: tie('step'),
      }),
    },
    fc.record({ op: fc.constantFrom('throw', 'replies') }),
  ),
}))
const member = fc.record({ kind: fc.constantFrom('computed', 'method', 'getter', 'load'), step })
const programs = fc.record({
  members: fc.array(member, { minLength: 1, maxLength: 4 }),
  hasFields: fc.boolean(),
  isScoped: fc.boolean(),
  lookahead: fc.boolean(),
})

/** Every model has all the members. One reads those before it, and itself on a comment's replies. */
function bodyOf(members, own) {
  const read = (record, n, arg) =>
    members[n].kind === 'method' ? record[`m${n}`](arg) : record[`m${n}`]
  function run({ op, pick, arg, a, b }, model, record, isStart) {
    const next = (step) => run(step, model, record, isStart)
    if (op === 'both') return `${next(a)}+${next(b)}`
    if (op === 'if') return next(record.id % 2 ? a : b)
    if (op === 'throw' && record.id % 3 === 0) throw new Error(`no ${record.id}`)
    if (op === 'member' && own > 0) return read(record, pick % own, arg)
    if (op === 'replies' && model === 'Comment' && isStart && members[own].kind !== 'load') {
      return `<${record.replies.map((reply) => read(reply, own, 0))}>`
    }
    if (op === 'relation') {
      const [name, target] = RELATIONS[model][pick % RELATIONS[model].length]
      return `[${[record[name] ?? []].flat().map((other) => run(a, target, other, false))}]`
    }
    if (op !== 'catch') return record.id
    try {
      return next(a)
    } catch {
      return next(b)
    }
  }
  return (model, record, arg = '') => `${arg}(${run(members[own].step, model, record, true)})`
}

/** `batch.load(fn)` fails for all records or none, so its function keeps its errors to itself. */
function orError(read) {
  try {
    return read()
  } catch (error) {
    return error.message
  }
}

function define(type, model, members, isPlain) {
  for (const [n, { kind }] of members.entries()) {
    const [name, body] = [`m${n}`, bodyOf(members, n)]
    const value = (record, arg) =>
      kind === 'load' ? orError(() => body(model, record)) : body(model, record, arg)
    function plain(arg) {
      return value(this, arg)
    }
    if (isPlain || kind === 'getter') {
      Object.defineProperty(
        type.prototype,
        name,
        kind === 'method' ? { value: plain } : { get: plain },
      )
    } else if (kind === 'load') {
      definePrelude(type, name, async (_, batch) => {
        const values = await batch.load((record) => value(record))
        return (_, index) => values[index]
      })
    } else {
      const loader = computed((record, { args }) => value(record, ...args))
      ;(kind === 'method' ? definePreludeMethod : definePrelude)(type, name, loader)
    }
  }
}

const isHidden = (model, { id }) =>
  model === 'User' ? id === 2 : model === 'Comment' && id % 6 === 5
function scope(query) {
  if (query.tableName() === 'users') query.whereNot('users.id', 2)
  if (query.tableName() === 'comments') query.whereRaw('comments.id % 6 <> 5')
}

function plainPosts({ members, isScoped }) {
  const all = {}
  for (const model of Object.keys(TABLES)) {
    const type = class {}
    define(type, model, members, true)
    all[model] = sql.rows[model]
      .filter((row) => !(isScoped && isHidden(model, row)))
      .map((row) => Object.assign(new type(), row))
  }
  for (const [model, relations] of Object.entries(RELATIONS)) {
    for (const [name, target, from, to, isList] of relations) {
      for (const record of all[model]) {
        const found = all[target].filter((other) => other[to] === record[from])
        record[name] = isList ? found : (found[0] ?? null)
      }
    }
  }
  return all.Post
}

function postModel({ members, hasFields }) {
  const models = blogModels(sql.db)
  for (const model of Object.keys(TABLES)) {
    define(models[model], model, members, false)
    if (!hasFields) continue
    // What class fields leave on each record.
    const blanks = Object.getOwnPropertyDescriptors(
      Object.fromEntries(RELATIONS[model].map(([name]) => [name, undefined])),
    )
    models[model].prototype.$afterFind = function () {
      Object.defineProperties(this, blanks)
    }
  }
  return models.Post
}

it(
  'agrees with plain JavaScript, in a number of queries that does not grow with the rows',
  async () => {
    let loading = 0
    const property = fc.asyncProperty(programs, async (program) => {
      const { members, isScoped, lookahead } = program
      const read = `post.m${members.length - 1}${members.at(-1).kind === 'method' ? '(1)' : ''}`
      const source = `<% for (const post of it.posts) { try { %><%= ${read} %><% } catch (e) { %><%= e.message %><% } } %>`
      const eta = new Eta()
      const views = createViews(eta, { scope: isScoped ? scope : undefined, onNPlusOne: 'throw' })
      const [Post, loaded] = [postModel(program), plainPosts(program)]

      async function queriesFor(size, options) {
        const posts = await Post.query().limit(size)
        sql.queries.length = 0
        expect(await views.renderString(source, { posts }, options)).toBe(
          eta.renderString(source, { posts: loaded.slice(0, size) }),
        )
        return sql.queries.length
      }
      const few = await queriesFor(PERIOD * 2)
      expect(await queriesFor(PERIOD * 10)).toBeLessThanOrEqual(few)
      for (let i = 0; lookahead && i < 4; i++) await queriesFor(PERIOD, { lookahead })
      if (few > 1) loading++
    })
    await fc.assert(property, { numRuns: CASES, seed: SEED })
    expect(loading).toBeGreaterThan(CASES / 4)
  },
  60_000 + CASES * 100,
)
