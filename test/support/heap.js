/* global Buffer, console, gc, process */
// Runs in a process of its own, against the built package, so that its heap can be bounded.
import { Eta } from 'eta'
import { createViews, definePrelude } from 'eta-prelude'

const scenario = process.argv[2]

class Post {
  body = Buffer.alloc(500, 'x').toString()
}
class User {}
const shared = { post: new Post(), user: new User() }
const width = scenario === 'wide' ? 2_000 : 3

// No batch ever yields to a timer.
definePrelude(Post, 'author', () => {
  const user = scenario === 'circle' ? shared.user : new User()
  return () => user
})
definePrelude(
  User,
  'posts',
  () => () =>
    scenario === 'circle' ? [shared.post] : Array.from({ length: width }, () => new Post()),
)

const eta = new Eta()
eta.loadTemplate('@walk', '<% let post = it.post; for (;;) post = post.author.posts[0] %>')
eta.loadTemplate('@calls', '<% for (let i = 0; ; i++) it.count(i) %>')
eta.loadTemplate('@page', '<%= it.same({ n: it.post.author.posts.length }).n + Date.now() %>')
const views = createViews(eta, { signal: new globalThis.AbortController().signal })

async function heapAfter(renders) {
  for (let i = 0; i < renders; i++) await views.render('@page', { ...shared, same: (x) => x })
  gc()
  return process.memoryUsage().heapUsed
}

if (scenario === 'renders') {
  const before = await heapAfter(2_000)
  const growth = (await heapAfter(10_000)) - before
  console.log(growth < 500_000 ? 'flat' : `grew by ${growth} bytes`)
} else {
  const page = scenario === 'calls' ? '@calls' : '@walk'
  const options = scenario === 'circle' ? { timeout: 1_000 } : {}
  await views
    .render(page, scenario === 'calls' ? { count: Math.abs } : shared, options)
    .catch((error) => console.log(error.message))
}
