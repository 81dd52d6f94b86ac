import { Eta } from 'eta'
import { createViews, definePrelude, definePreludeMethod, ReplayError } from 'eta-prelude'
import fc from 'fast-check'
import { expect, it } from 'vitest'

/**
 * Generates templates and data, and compares the page and every outside effect with plain Eta run
 * once over loaded data. `CASES=100000 SEED=2 npx vitest run differential` runs it at length.
 */
const numRuns = Number(process.env.CASES ?? 1_000)
const seed = Number(process.env.SEED ?? 1)

/** The same node twice: with ordinary members over loaded data, and with preludes. */
function nodeClass(isLazy) {
  class Node {
    #data
    constructor(data) {
      this.#data = data
      this.id = data.id
    }
    get label() {
      return `${this.id}:${this.owner.score}`
    }
    static sources = {
      score: (node) => node.#data.score,
      owner: (node) => new Node({ id: `o${node.id}`, score: node.id.length, kids: [] }),
      kids: (node) => node.#data.kids.map((kid) => new Node(kid)),
    }
    static top = (node, { limit }) => `${node.id}^${limit}`
  }
  for (const [name, source] of Object.entries(Node.sources)) {
    const loaded = new WeakMap()
    if (isLazy) definePrelude(Node, name, () => source)
    else {
      Object.defineProperty(Node.prototype, name, {
        get() {
          if (!loaded.has(this)) loaded.set(this, source(this))
          return loaded.get(this)
        },
      })
    }
  }
  if (isLazy) {
    definePreludeMethod(
      Node,
      'top',
      (_, { args }) =>
        (node) =>
          Node.top(node, args[0]),
    )
  } else {
    Node.prototype.top = function (options) {
      return Node.top(this, options)
    }
  }
  return Node
}
const [Plain, Lazy] = [nodeClass(false), nodeClass(true)]

function world(Node, data) {
  const nodes = data.map((item) => new Node(item))
  const state = { list: [], map: new Map(), seen: new Set(), stats: { n: 0, notice: 'hi' } }
  const hidden = { id: 0, log: [], queue: ['a', 'b', 'c'], kept: [] }
  const locals = {
    ...state,
    nodes,
    node: nodes[0],
    page: { items: nodes.slice() },
    uid: () => ++hidden.id,
    log: (value) => hidden.log.push(String(value)),
    req: {
      hidden,
      flash() {
        return this.hidden.queue.shift()
      },
    },
    wrap: (body) => `<${body()}>`,
    twice: (body) => [body(0), body(1)].join(),
    form(body) {
      const fields = []
      return body({ add: (value) => fields.push(value) }) + fields.join('+')
    },
    describe: (node) => `${node.score}/${node.kids.length}`,
    safely: (node) => {
      try {
        return node.owner.id
      } catch {
        return 'none'
      }
    },
    fill: (list) => list.push(hidden.id),
    format: ({ node, n }) => `${node.id}#${n}`,
    keep: (value) => void (hidden.kept = [value]),
    show: () => JSON.stringify(hidden.kept),
    take: () => hidden.kept[0],
    grow: () => hidden.kept[0]?.push('+'),
    fail: () => {
      throw new Error(`failure ${++hidden.id}`)
    },
  }
  const effects = () =>
    JSON.stringify([state, [...state.map], [...state.seen], hidden, nodes, locals.title])
  return { locals, effects }
}

const expression = fc.constantFrom(
  'n.id',
  'n.score',
  'n.owner.id',
  'n.owner.score',
  'n.kids.length',
  'n.label',
  'n.mark',
  'n.top({ limit: 1 })',
  'n.top({ limit: 2 })',
  'n.kids.map((k) => k.score).join()',
  'it.uid()',
  'it.req.flash()',
  'it.describe(n)',
  'it.safely(n)',
  'it.format({ node: n, n: total })',
  'it.list.length',
  'it.list.join()',
  'it.list.pop()',
  'it.map.get(n.id)',
  'it.map.size',
  'it.seen.has(n.id)',
  'it.stats.n',
  'it.stats.n++',
  'it.stats.notice',
  'Object.keys(it.stats).join()',
  'it.title',
  'it.nodes.indexOf(n)',
  'it.nodes[0] === n',
  'it.nodes.filter((x) => x.score > 1).length',
  'total',
  'own.join()',
  'it.fill(own)',
  'it.show()',
  'it.grow()',
  'it.take()?.push(total)',
  'it.take() === own',
  'JSON.stringify(n)',
  'it.shared?.push(total)',
)

const effect = fc.oneof(
  fc
    .tuple(
      fc.constantFrom(
        'it.log($)',
        'it.list.push($)',
        'it.map.set(n.id, $)',
        'n.mark = $',
        'it.title = $',
        'it.stats.notice = $',
        'total += $.length',
        'own.push($)',
      ),
      expression,
    )
    // Cut short, since a list that takes in its own text doubles at each turn of a loop.
    .map(([code, value]) => code.replace('$', () => `String(${value}).slice(0, 12)`)),
  fc.constantFrom(
    'it.seen.add(n.id)',
    'it.map.clear()',
    'delete it.stats.notice',
    'it.nodes.reverse()',
    'it.nodes.shift()',
    'it.nodes.splice(1, 1)',
    'it.nodes.sort((a, b) => b.score - a.score)',
    'n.kids.reverse()',
    'n.kids.pop()',
    'it.list.length = 0',
    'own.pop()',
    'it.keep(own)',
    'it.keep([{ total }, n])',
  ),
)

function templates(partials) {
  return fc
    .letrec((tie) => ({
      body: fc.array(tie('part'), { minLength: 1, maxLength: 4 }).map((parts) => parts.join('')),
      part: fc.oneof(
        { maxDepth: 3, depthSize: 'medium' },
        { weight: 4, arbitrary: expression.map((code) => `<%= ${code} %>,`) },
        { weight: 3, arbitrary: effect.map((code) => `<% ${code}; %>`) },
        {
          weight: 2,
          arbitrary: fc
            .tuple(fc.constantFrom('it.nodes', 'it.page.items', 'kids'), fc.boolean(), tie('body'))
            .map(([list, isFor, body]) =>
              isFor
                ? `<% { const kids = n.kids; for (const n2 of ${list}) { const n = n2; %>${body}<% } } %>`
                : `<% { const kids = n.kids; ${list}.forEach((n) => { %>${body}<% }); } %>`,
            ),
        },
        fc
          .tuple(expression, tie('body'), tie('body'))
          .map(([test, a, b]) => `<% if (${test}) { %>${a}<% } else { %>${b}<% } %>`),
        fc
          .tuple(tie('body'), fc.constantFrom('', 'it.fail();'), tie('body'), tie('body'))
          .map(
            ([a, raise, b, c]) =>
              `<% try { %>${a}<% ${raise} } catch (e) { %><%= e.message %>${b}<% } finally { %>${c}<% } %>`,
          ),
        fc
          .tuple(fc.constantFrom('wrap', 'twice'), tie('body'))
          .map(([helper, body]) => `<%~ it.${helper}(() => capture(() => { %>${body}<% })) %>`),
        fc
          .tuple(expression, tie('body'))
          .map(
            ([value, body]) =>
              `<%~ it.form((f) => capture(() => { f.add(${value}); %>${body}<% f.add(n.score) })) %>`,
          ),
        ...partials.map((name) =>
          fc.constant(`<%~ renderCollection('${name}', n.kids, { as: 'node' }) %>`),
        ),
        tie('body').map((body) => `<%~ block('side', () => { %>${body}<% }) %>`),
        ...partials.map((name) =>
          fc
            .constantFrom('', ', shared: own', ', title: total')
            .map((more) => `<%~ include('${name}', { node: n${more} }) %>`),
        ),
      ),
    }))
    .body.map((body) => `<% const n = it.node, own = []; let total = 0; %>${body}<%= total %>`)
}

const pages = fc.record({
  '@leaf': templates([]),
  '@part': templates(['@leaf']),
  '@layout': templates(['@leaf']).map((source) => `<%~ it.body %>${source}`),
  '@page': fc
    .tuple(
      fc.constantFrom('', "layout('@layout')", "layout('@layout', { shared: [] })"),
      templates(['@leaf', '@part']),
    )
    .map(([layout, source]) => `<% ${layout}; %>${source}`),
})

const withIds = (items, prefix = '') =>
  items.map(({ score, kids = [] }, i) => ({
    id: prefix + i,
    score,
    kids: withIds(kids, `${prefix}${i}.`),
  }))
const score = fc.constantFrom(0, 1, 2, 3, null)
const data = fc.array(
  fc.record({ score, kids: fc.array(fc.record({ score }), { maxLength: 2 }) }),
  { minLength: 1, maxLength: 3 },
)

const PLAIN_HELPERS =
  'const renderCollection = (name, nodes) => [...nodes].map((node) => include(name, { node })).join("");'

function engine(sources, functionHeader = '') {
  const eta = new Eta({ functionHeader })
  for (const [name, source] of Object.entries(sources)) eta.loadTemplate(name, source)
  return eta
}

async function compare(sources, items) {
  const plain = world(Plain, withIds(items))
  const lazy = world(Lazy, withIds(items))
  const expected = engine(sources, PLAIN_HELPERS).render('@page', plain.locals)
  let batches
  const onReport = (report) => (batches = report.batches)
  expect(
    await createViews(engine(sources)).render('@page', lazy.locals, {
      onReport,
      onNPlusOne: 'throw',
    }),
  ).toBe(expected)
  expect(lazy.effects()).toBe(plain.effects())

  // One batch at most for each collection, name and argument: a bound that ignores the data's size.
  const counts = new Map()
  for (const { parent, name } of batches) {
    counts.set(`${parent} ${name}`, (counts.get(`${parent} ${name}`) ?? 0) + 1)
  }
  for (const [key, count] of counts) expect(count).toBeLessThanOrEqual(key.endsWith('top') ? 2 : 1)
}

it('renders what plain Eta renders, with the same effects', { timeout: 0 }, async () => {
  let refused = 0
  const allowLateChange = (error) => {
    // The one refusal that these templates can earn: a list changes long after a helper saw it.
    if (!(error instanceof ReplayError && error.message.includes('changed much later'))) throw error
    refused++
  }
  await fc.assert(
    fc.asyncProperty(pages, data, (sources, items) =>
      compare(sources, items).catch(allowLateChange),
    ),
    { numRuns, seed },
  )
  if (process.env.CASES) console.log(`${numRuns} cases, ${refused} refused`)
  expect(refused).toBeLessThan(numRuns / 50)
})
