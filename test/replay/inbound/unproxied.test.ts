import { describe, it } from 'vitest'
import { eachPost, useOracle } from '../../support/oracle.js'
import { setup } from '../../support/shared-objects.js'

const { expectPlain } = useOracle()

describe('a Date from outside can be changed', () => {
  it.each(['it.day', 'it.month.start', 'it.month.fresh', 'it.today()'])('%s', (day) =>
    expectPlain(
      `<% const day = ${day} %>` +
        eachPost(
          'day.setDate(day.getDate() + 1)',
          'day.getDate() + post.author.name + it.dayNow()',
        ) +
        '<%= it.show([day, it.month.start]) %>',
      setup,
    ),
  )

  it.each([
    ['Date.prototype.setTime.call(it.day, post.id)', '+it.day + post.author.name'],
    ['it.advance()', 'it.day.getDate() + post.author.name'],
    ['it.day.setHours(post.id); it.advance(); it.log(it.day)', '+it.day + post.tags.length'],
    ['it.day.setDate(it.day.getDate() + 1)', '(it.day === it.state.day) + post.author.name'],
    [
      'it.day.setMonth(post.id)',
      'dayjs(it.day).format() + new Intl.DateTimeFormat("en").format(it.day)',
    ],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), setup))
})

describe('a pattern from outside keeps its place', () => {
  it.each([
    ['', 'it.pattern.test(post.title) + post.author.name + it.indexNow()'],
    ['let n = 0; while (it.pattern.exec("t1 t2 t3")) n += post.author.id', 'n'],
    [
      'it.pattern.lastIndex = post.id % 5',
      'it.indexNow() + post.author.name + it.pattern.test("t1 t2")',
    ],
    ['it.pattern.test("t1")', 'post.title.replace(it.pattern, post.author.name) + it.indexNow()'],
    ['', 'it.state.sticky.exec("abc") + post.author.name'],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), setup))
})
