import { describe, it } from 'vitest'
import { eachPost, useOracle } from '../../support/oracle.js'
import { locals, setup } from '../../support/shared-objects.js'

const { expectPlain } = useOracle()

describe('a template hands a helper an instance that it made', () => {
  it.each([
    ['', 'it.format(dayjs(post.id * 864e5)) + post.author.name'],
    [
      'const day = dayjs(it.day).add(post.author.id, "day")',
      'it.format(day) + it.format(day.add(1, "day"))',
    ],
    ['', 'it.money(new Decimal(post.id).div(3)) + post.author.name'],
    ['const sum = new Decimal(post.author.id)', 'it.show({ sum }) + (it.same(sum) === sum)'],
    [
      'const url = new URL("http://example.com/"); url.searchParams.set("by", post.author.name)',
      'it.show(url)',
    ],
    [
      'class Row { n = 1; toFixed() { return ++this.n + post.author.name } }; const row = new Row()',
      'it.money(row) + row.n',
    ],
    [
      'class Row { n = 1 }; const row = new Row(); it.keep(row); row.n = post.author.id',
      'it.first()',
    ],
    [
      'class Row { #n = post.id; toFixed() { return this.#n } }',
      'it.money(new Row()) + post.author.name',
    ],
  ])('%s; %s', async (code, value) => {
    // An instance of a template's class is never of the same class twice, so `state` cannot be equal.
    const stateless = () => ({ ...locals(), state: undefined })
    await expectPlain(eachPost(code, value), { ...setup, locals: stateless })
  })
})
