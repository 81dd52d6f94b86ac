// Generates a loader and its modifier, as plain data.
import fc from 'fast-check'
import { raw, ref } from 'objection'
import { JOINS } from './world.js'

const withLikes = (q) => q.leftJoin('likes', 'likes.commentId', 'comments.id')

const joins = {
  none: () => {},
  author: (q) => q.joinRelated('author'),
  optionalAuthor: (q) => q.leftJoinRelated('author'),
  repeating: (q) => q.join('likes as given', 'given.commentId', 'comments.id'),
}

const conditions = {
  none: () => {},
  plain: (q) => q.where('comments.score', '>', 3),
  raw: (q) => q.whereRaw('comments.id % ? <> 0', [3]),
  group: (q) => q.where((group) => group.whereNull('comments.score').orWhere('featured', 0)),
  subquery: (q) => q.whereIn('comments.id', (likes) => likes.select('commentId').from('likes')),
}

const ofRow = {
  score: (q, way) => q.orderBy('comments.score', way),
  bare: (q, way) => q.orderBy('featured', way),
  ref: (q, way) => q.orderBy(ref('comments.authorId'), way),
  raw: (q, way) => q.orderByRaw(`comments.featured, comments.score ${way}`),
  bound: (q, way) => q.orderByRaw(`abs(coalesce(comments.score, ?) - ?) ${way}`, [0, 6]),
  nulls: (q, way) => q.orderBy('comments.score', way, 'last'),
  subquery: (q, way) =>
    q.orderByRaw(`(select count(*) from likes l where ?? = comments.id) ${way}`, ['l.commentId']),
}
const byName = (name) => ({
  [`${name} by name`]: (q, way) => q.orderBy(name, way),
  [`${name} by raw name`]: (q, way) => q.orderByRaw(`${name} ${way}`),
})

/**
 * What a query selects, the orders that go with that, and a number in its rows. `last` settles the
 * order of rows that differ.
 */
const shapes = {
  all: { select: () => {}, orders: { ...ofRow, ...byName('score') } },
  list: { select: (q) => q.select('comments.id', 'score'), orders: ofRow },
  alias: {
    select: (q) => q.select('comments.*', raw('comments.score % ? as rest', [4])),
    orders: { ...ofRow, ...byName('rest') },
    number: 'rest',
  },
  hiding: {
    select: (q) => q.select('comments.id', raw('20 - score as score'), 'featured as top'),
    orders: {
      ...ofRow,
      ...byName('score'),
      ...byName('top'),
      expression: (q, way) => q.orderByRaw(`abs(score) ${way}`),
    },
  },
  counted: {
    select: (q) =>
      withLikes(q).select('comments.id').count('likes.id as count').groupBy('comments.id'),
    orders: {
      ...ofRow,
      ...byName('count'),
      call: (q, way) => q.orderByRaw(`count(likes.id) ${way}`),
    },
    number: 'count',
  },
  grouped: {
    select: (q) => q.select('featured').max('score as best').groupBy('featured'),
    orders: { ...byName('best'), call: (q, way) => q.orderByRaw(`min(score) ${way}`) },
    last: 'featured',
    number: 'best',
  },
  distinct: {
    select: (q) => q.distinct('authorId', 'featured'),
    orders: byName('featured'),
    last: ['authorId', 'featured'],
    number: 'featured',
  },
  distinctRows: { select: (q) => q.distinct('comments.*'), orders: byName('score') },
  distinctOn: {
    select: (q) => q.distinctOn('comments.authorId').orderBy('comments.authorId', 'desc'),
    orders: ofRow,
    only: 'postgres',
  },
}

const one = (object) => fc.constantFrom(...Object.keys(object))
const way = fc.constantFrom('asc', 'desc')
const LOADERS = ['lazy', 'related', 'related', 'count', 'exists', 'aggregate', 'paginated']

/** `kind` is that of the database. */
export function loaderCases(kind) {
  const names = Object.keys(shapes).filter((name) => (shapes[name].only ?? kind) === kind)
  const modified = fc.constantFrom(...names).chain((shape) =>
    fc.record({
      loader: fc.constantFrom(...LOADERS),
      type: fc.oneof(one(JOINS), fc.constantFrom('HasMany', 'ManyToMany')),
      shape: fc.constant(shape),
      join: one(joins),
      condition: one(conditions),
      orders: fc.array(fc.tuple(one(shapes[shape].orders), way), { maxLength: 2 }),
      limit: fc.option(fc.nat(3), { freq: 3 }),
      offset: fc.option(fc.nat(2), { freq: 2 }),
      isInMapping: fc.boolean(),
      fn: fc.constantFrom('sum', 'min', 'max'),
      way,
    }),
  )
  const lookups = fc.record({
    loader: fc.constantFrom('byId', 'byForeignKey'),
    keys: fc.array(
      fc.option(
        fc.oneof(
          fc.nat(16),
          fc.nat(16).map(String),
          fc.nat(4).map((n) => `0${n}`),
        ),
      ),
      { minLength: 1 },
    ),
  })
  return fc.oneof({ weight: 12, arbitrary: modified.map(fit) }, lookups)
}

/** Leaves out what the drawn loader has no place for. */
function fit(setUp) {
  // MariaDB itself skips duplicates for an offset, where it finds the one distinct row by its key.
  const isOneRow = setUp.type === 'BelongsToOne' && setUp.shape.startsWith('distinct')
  const drawn = isOneRow ? { ...setUp, offset: null } : setUp
  if (drawn.loader === 'lazy') return { ...drawn, isInMapping: true }
  if (drawn.loader !== 'paginated') return drawn
  if (shapes[drawn.shape].last || drawn.type.includes('One')) return { ...drawn, loader: 'related' }
  return { ...drawn, limit: null, offset: null }
}

export const numberOf = ({ shape }) => shapes[shape].number ?? 'score'

export function modifierOf({ shape, join, condition, orders, limit, offset }) {
  const { select, last = 'comments.id' } = shapes[shape]
  return (q) => {
    select(q)
    joins[join](q)
    conditions[condition](q)
    for (const [name, way] of orders) shapes[shape].orders[name](q, way)
    q.orderBy(last)
    if (limit !== null) q.limit(limit)
    if (offset !== null) q.offset(offset)
  }
}
