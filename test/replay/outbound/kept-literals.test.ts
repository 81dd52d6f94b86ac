import { describe, expect, it } from 'vitest'
import { eachPost, useOracle } from '../../support/oracle.js'

const { expectPlain, lazy } = useOracle()

function locals() {
  let kept
  const seen = new Set()
  const listOf = () => kept.list ?? kept
  return {
    slots: {},
    start: (value) => void (kept = value),
    add: (post) => void (listOf().push(post.title), listOf().push(post.author.name)),
    addLate: (post) => void (listOf().push(post.title), post.id === 250 && post.tags),
    count: (post) => void (kept.n++, (kept[post.author.name] = true)),
    addToSlot(post) {
      this.slots.list.push(post.title)
      this.slots.list.push(post.author.name)
    },
    cite(post) {
      if (!seen.has(post.id)) {
        seen.add(post.id)
        kept.push(post.title)
      }
      return post.author.name
    },
    show: () => JSON.stringify(kept),
    t: (key, { n }) => key + n,
    wrap: (body) => `[${body()}]`,
    deco: (row) =>
      Object.defineProperty(row, 'by', {
        get() {
          return this.post.author.name
        },
        enumerable: row.isListed,
        configurable: row.isLoose,
      }),
  }
}

describe('a helper that a miss interrupts adds to a literal that it kept only once', () => {
  it.each([
    ['it.start([])', 'it.add(post)', 'it.show()'],
    ['it.start([])', 'it.t("a", { n: post.id }); it.addLate(post)', 'it.show()'],
    ['it.start({ list: [] })', 'it.add(post)', 'it.show()'],
    ['it.start([])', 'it.cite(post)', 'it.show()'],
    ['it.start({ n: 0 })', 'it.count(post)', 'it.show()'],
    ['it.start([])', 'it.wrap(() => { it.add(post); post.tags })', 'it.show()'],
    ['it.slots.list = []', 'it.addToSlot(post)', 'it.slots.list'],
  ])('%s; %s', (start, code, value) =>
    expectPlain(`<% ${start} %>${eachPost(code, '1')}<%~ ${value} %>`, { locals }),
  )
})

describe('a helper may put a getter on an object that it is given', () => {
  it.each([
    ['post.author', 'it.deco({ post }).by'],
    ['', 'it.deco({ post }).by'],
    ['', 'it.deco({ post, isListed: true }).by'],
    ['post.author; const row = { post }', 'it.deco(row).by'],
    ['const row = { post, isLoose: true }', 'it.deco(row).by'],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), { locals, tables: ['users'] }))

  it('and is told to preload, if that getter misses and cannot be taken off again', () =>
    expect(lazy(eachPost('const row = { post }', 'it.deco(row).by'), { locals })).rejects.toThrow(
      /put a getter on it.*preload/,
    ))
})
