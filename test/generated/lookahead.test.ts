import { setImmediate } from 'node:timers/promises'
import { Eta } from 'eta'
import { createViews, definePrelude, definePreludeMethod } from 'eta-prelude'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { blogModels, createBlog, range } from '../support/blog.js'
import { useDatabase } from '../support/databases.js'

// The oracle is the same render without look-ahead. Some preludes tell which records shared their
// batch, so a guess must not even change that.
const blog = useDatabase(async (db) => {
  await createBlog(db)
  const { Post, Comment, User } = blogModels(db)
  for (const model of [Post, Comment, User]) {
    definePrelude(model, 'place', async (records) => {
      for (let turn = records.length % 3; turn > 0; turn--) await setImmediate()
      return (record, index) => `${index}/${records.length}/${record.authorId}`
    })
    definePrelude(model, 'moody', (_, { context }) => (record) => {
      if (record.id === context.unlucky) throw new Error(`Unlucky ${record.id}`)
      return context.mood
    })
    definePreludeMethod(
      model,
      'plus',
      (_, { args }) =>
        (record) =>
          record.id + (args[0] ?? 0),
    )
  }
  definePrelude(Post, 'opener', async (_, batch) => {
    const comments = await batch.load('comments')
    return (_, index) => comments[index][0]
  })
  return { Post, Comment, User }
})

const LINKS = {
  Post: { author: 'User', opener: 'Comment', comments: ['Comment'] },
  Comment: { author: 'User', post: 'Post', replies: ['Comment'] },
  User: { firstPost: 'Post', posts: ['Post'] },
}

/** Template code that works on the record `r`. `next(n)` chooses a number below n. */
function codeFor(model, depth, next) {
  const pick = (list) => list[next(list.length)]
  const statement = () => {
    const [name, target] = pick(Object.entries(LINKS[model]))
    if (depth > 0 && next(2)) {
      if (Array.isArray(target)) return loopOver(`r.${name}`, target[0], depth - 1, next)
      return `[r.${name}].forEach((r) => { if (r) { ${codeFor(target, depth - 1, next)} } })`
    }
    return pick([
      'out.push(r.place)',
      'out.push(r.place)',
      'out.push(r.moody)',
      'try { out.push(r.moody) } catch (error) { out.push(error.message) }',
      `out.push(r.plus(${pick(['', 'it.size'])}))`,
      `out.push(it.read(r, '${name}'))`,
      `out.push(out.seen.has(r.${name})); out.seen.add(r.${name})`,
      `preload(r, ['${name}', 'place'])`,
      pick(['r.authorId = 3', `it.context.mood = 'mood' + r.id`, `r.place = 'set'`]),
    ])
  }
  return range(1 + next(3))
    .map(() => (next(3) ? `{ ${statement()} }` : `if (it.flags[${next(3)}]) { ${statement()} }`))
    .join(';\n')
}

function loopOver(list, model, depth, next) {
  const body = `(r) => { out.push(r.id); ${codeFor(model, depth, next)} }`
  const part = ['', '', '', '.slice(0, it.size)', '.toReversed()'][next(5)]
  return next(2) ? `${list}${part}.forEach(${body})` : `eachWithPrelude(${list}${part}, ${body})`
}

const pages = fc.array(fc.nat(59), { minLength: 200, maxLength: 200 }).map((numbers) => {
  let position = 0
  const next = (bound) => numbers[position++ % numbers.length] % bound
  const loops = range(1 + next(2)).map(() =>
    next(4) ? loopOver('it.posts', 'Post', 2, next) : loopOver('it.users', 'User', 2, next),
  )
  return `<% const out = []; out.seen = new Set(); ${loops.join(';\n')} %><%= out.join() %>`
})

const seldom = (arbitrary) =>
  fc.oneof({ arbitrary, weight: 1 }, { arbitrary: fc.constant(undefined), weight: 7 })

const visits = fc.record({
  flags: fc.array(fc.boolean(), { minLength: 3, maxLength: 3 }),
  size: fc.integer({ min: 1, max: 7 }),
  eager: seldom(fc.constantFrom('author', 'comments', 'comments.author')),
  unlucky: seldom(fc.integer({ min: 1, max: 6 })),
  hidden: seldom(fc.integer({ min: 1, max: 6 })),
  strict: seldom(fc.constant(true)),
  maxBatches: seldom(fc.integer({ min: 1, max: 6 })),
  maxRecords: seldom(fc.integer({ min: 1, max: 40 })),
})

async function outcomeOf(views, source, { flags, size, eager, unlucky, hidden, ...options }) {
  const posts = await blog.Post.query()
    .withGraphFetched(eager ?? '[]')
    .orderBy('id')
  const users = await blog.User.query().orderBy('id')
  const context = { unlucky, mood: `calm${size}` }
  const scope = (query) => void (hidden && query.whereNot(`${query.tableRef()}.id`, hidden))
  const read = (record, name) => [record[name]].flat().map((found) => found?.id)
  let batches
  const onReport = (report) => (batches = report.batches)
  const locals = { posts, users, flags, size, context, read }
  const page = await views
    .renderString(source, locals, { ...options, context, scope, onReport })
    .catch((error) => ({ error: `${error.name}: ${error.message}` }))
  const used = batches.filter(({ guess }) => !guess || guess === 'read')
  const loads = used.map(({ model, name, records }) => `${model}.${name} ${records}`).sort()
  return { page, loads, guesses: batches.flatMap(({ guess }) => guess ?? []) }
}

it('look-ahead changes no page, error or batch, though the reads change between renders', async () => {
  const counts = { read: 0, unread: 0, dropped: 0, pages: 0, errors: 0 }
  const numRuns = Number(process.env.CASES ?? 40)
  await fc.assert(
    fc.asyncProperty(pages, fc.array(visits, { minLength: 4 }), async (source, series) => {
      const plain = createViews(new Eta(), { onNPlusOne: 'throw' })
      const ahead = createViews(new Eta(), { onNPlusOne: 'throw', lookahead: true })
      for (const visit of series) {
        const { page, loads } = await outcomeOf(plain, source, visit)
        const actual = await outcomeOf(ahead, source, visit)
        expect(actual.page).toEqual(page)
        if (!page.error) expect(actual.loads).toEqual(loads)
        counts[page.error ? 'errors' : 'pages']++
        for (const guess of actual.guesses) counts[guess]++
      }
    }),
    { numRuns, seed: Number(process.env.SEED ?? 1), endOnFailure: true },
  )
  // The cases must reach every fate of a guess, and of a page.
  for (const count of Object.values(counts)) expect(count).toBeGreaterThan(numRuns / 8)
}, 0)
