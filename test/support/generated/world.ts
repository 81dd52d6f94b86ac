// The records and helpers of generated templates.
import dayjs from 'dayjs'
import { definePrelude, definePreludeMethod } from 'eta-prelude'
import _ from 'lodash'

const FIELDS = ['score', 'owner', 'kids', 'top']

/** The same node twice: with its data as own properties, as after eager loading, and with preludes. */
function nodeClass(isLazy) {
  const inputs = new WeakMap()
  const sources = {
    score: (node) => inputs.get(node).score,
    owner: (node) => new Node({ id: `o${node.id}`, score: node.id.length, kids: [] }),
    kids: (node) => inputs.get(node).kids.map((kid) => new Node(kid)),
  }
  const top = (node, { limit }) => `${node.id}^${limit}`
  class Node {
    constructor(data) {
      inputs.set(this, data)
      this.id = data.id
      if (isLazy) return
      this.top = (options) => top(this, options)
      for (const [name, source] of Object.entries(sources)) {
        Object.defineProperty(this, name, { get: _.once(() => source(this)), enumerable: true })
      }
    }
    get label() {
      return `${this.id}:${this.owner.score}`
    }
  }
  if (!isLazy) return Node
  for (const [name, source] of Object.entries(sources)) definePrelude(Node, name, () => source)
  definePreludeMethod(
    Node,
    'top',
    (_, { args }) =>
      (node) =>
        top(node, args[0]),
  )
  return Node
}
export const [Plain, Lazy] = [nodeClass(false), nodeClass(true)]

/** What loads lazily is no key of a record or its copy, so it is left out on both sides. */
function json(value) {
  return JSON.stringify(value, (key, item) => {
    if (FIELDS.includes(key)) return undefined
    return item instanceof Map || item instanceof Set ? [...item] : item
  })
}

class Tally {
  marks = []
  constructor(n) {
    this.n = n
  }
  add(n) {
    this.marks.push((this.n += n))
  }
}

// Hidden, as built-ins are, so that a template that uses them can still be skipped.
for (const [name, value] of Object.entries({ dayjs, Tally })) {
  Object.defineProperty(globalThis, name, { value, configurable: true })
}

/** Renders at once may share `memos`. */
export function world(Node, data, memos = new Map()) {
  const nodes = data.nodes.map((item) => new Node(item))
  const many = data.many.map((item) => new Node(item))
  const state = {
    list: [],
    map: new Map(),
    seen: new Set(),
    stats: { n: 0, notice: 'hi' },
    day: new Date(0),
    stored: [],
    events: Array.from({ length: 40 }, (_, i) => ({ day: i % 4 })),
  }
  const hidden = { id: 0, log: [], queue: ['a', 'b', 'c'], kept: [], bags: [] }
  let started
  const locals = {
    ...state,
    _,
    json,
    nodes,
    many,
    node: nodes[0],
    page: { items: nodes.slice() },
    slots: {},
    pattern: /\d/g,
    uid: () => ++hidden.id,
    log: (value) => hidden.log.push(String(value)),
    req: {
      hidden,
      flash() {
        return this.hidden.queue.shift()
      },
    },
    here() {
      return this.node.id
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
    same: (value) => value,
    defaults: (options) => Object.assign(options, { id: ++hidden.id }),
    keep: (value) => void (hidden.kept = [value]),
    show: () => json(hidden.kept).slice(-40),
    take: () => hidden.kept[0],
    grow: () => hidden.kept[0]?.push('+'),
    rank: (rows) => rows.forEach((row, i) => (Object(row).rank = i)),
    register: (bag) => hidden.bags.push(bag),
    lastBag: () => hidden.bags.at(-1),
    showBags: () => json([hidden.bags[0], hidden.bags.at(-1)]).slice(-60),
    memo: (key, make) => (memos.has(key) ? memos : memos.set(key, make())).get(key),
    start: (list) => void (started = list),
    add: (node) => started?.push(node.id) && started.push(node.owner.id),
    added: () => started?.slice(-4).join(),
    countIntoBag: () => hidden.bags[0] && ++hidden.bags[0].n,
    shift: () => void state.events.unshift(state.events.pop()),
    advance: (date) => date.setTime(+date + 1),
    raise: (tally) => tally.add(2),
    fail: () => {
      throw new Error(`failure ${++hidden.id}`)
    },
  }
  const effects = () =>
    json([state, hidden, started, nodes, many, locals.title, locals.pattern.lastIndex])
  return { locals, effects }
}
