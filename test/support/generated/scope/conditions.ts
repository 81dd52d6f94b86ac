// Each condition is drawn together with the JavaScript that decides it.
import fc from 'fast-check'
import { QueryBuilder, raw } from 'objection'

export const atom = fc.tuple(fc.constantFrom('a', 'b', 'c'), fc.constantFrom('=', '<>'), fc.nat(2))
export const holds = ([column, operator, value], row) =>
  (row[column] === value) === (operator === '=')
const text = ([column, operator, value], table) => `${table}.${column} ${operator} ${value}`
export const args = ([column, ...rest], table) => [`${table}.${column}`, ...rest]
const either = (q, x, y, t) => q.where(...args(x, t)).orWhere(...args(y, t))

/** Ways to write "x or y", and two of "x and y". */
const forms = {
  or: either,
  leadingOr: (q, x, y, t) => q.orWhere(...args(x, t)).orWhere(...args(y, t)),
  whereRaw: (q, x, y, t) => q.whereRaw(`${text(x, t)} or ${text(y, t)}`),
  rawValue: (q, x, y, t) => q.where(`${t}.${x[0]}`, x[1], raw(`${x[2]} or ${text(y, t)}`)),
  group: (q, x, y, t) => q.where((group) => either(group.clear(true), x, y, t)),
  copyFrom: (q, x, y, t) =>
    q.copyFrom(either(QueryBuilder.forClass(q.modelClass()), x, y, t), true),
  knex: (q, x, y, t) => q.onBuildKnex((knex) => void either(knex, x, y, t)),
  onBuild: (q, x, y, t) => q.onBuild((built) => either(built, x, y, t)),
  and: (q, x, y, t) => q.where(...args(x, t)).where(...args(y, t)),
  andRaw: (q, x, y, t) => q.whereRaw(`${text(x, t)} and ${text(y, t)}`),
}
export const condition = fc.record({
  form: fc.constantFrom(...Object.keys(forms)),
  x: atom,
  y: atom,
})
export const maybe = (arbitrary, freq = 2) => fc.option(arbitrary, { freq })
export const write = (q, drawn, table) =>
  void (drawn && forms[drawn.form](q, drawn.x, drawn.y, table))
export const passes = (drawn, row) =>
  !drawn ||
  [drawn.x, drawn.y][drawn.form.startsWith('and') ? 'every' : 'some']((x) => holds(x, row))
