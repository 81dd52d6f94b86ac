// Helpers that keep, change and show what a template hands them.
import { deserialize, serialize } from 'node:v8'
import dayjs from 'dayjs'
import Decimal from 'decimal.js'
import _ from 'lodash'

const show = (value) =>
  JSON.stringify(value, (_, part) =>
    part instanceof Map || part instanceof Set ? [...part] : part,
  )

export function locals() {
  const state = { kept: [], log: [], day: new Date(2024, 0, 30), pattern: /t\d/g, sticky: /./y }
  const hidden = new Date(2024, 1, 27)
  return {
    _,
    state,
    day: state.day,
    pattern: state.pattern,
    month: {
      get start() {
        return hidden
      },
      get fresh() {
        return new Date(2024, 5, 1)
      },
    },
    sumBy: _.sumBy,
    rank: (rows) => rows.forEach((row, i) => (row.rank = i)),
    today: () => new Date(2024, 11, 30),
    advance: () => state.day.setDate(state.day.getDate() + 1),
    dayNow: () => state.day.getDate(),
    indexNow: () => state.pattern.lastIndex,
    keep: (value) => void state.kept.push(value),
    first: () => show(state.kept[0]),
    log: (value) => void state.log.push(show(value)),
    show,
    same: (value) => value,
    hide: (post) => (post.author = null),
    clone: (value) => show([structuredClone(value), deserialize(serialize(value))]),
    format: (date) => date.format('YYYY-MM-DD'),
    money: (amount) => amount.toFixed(2),
    take(options) {
      const { label } = options
      delete options.label
      options.seen = (options.seen ?? 0) + 1
      return label + options.post.author.name + options.seen
    },
  }
}

export const setup = { locals, globals: () => ({ dayjs, Decimal }) }
export const ROWS =
  '<% const rows = it.posts.map((post) => ({ n: post.id })), total = it.sumBy(rows, "n") %>'
