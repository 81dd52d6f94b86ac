import { describe, it } from 'vitest'
import { eachPost, useOracle } from '../../support/oracle.js'
import { setup } from '../../support/shared-objects.js'

const { expectPlain } = useOracle()

describe('a literal in a call', () => {
  it.each([
    ['', 'it.show({ name: post.author.name, list: [post.id, { deep: [] }] })'],
    ['', 'it.take({ label: "by", post })'],
    ['const inner = { n: 0 }; it.keep({ inner }); inner.n = post.author.id', 'it.first()'],
    ['const inner = {}', 'it.same({ inner }).inner === inner'],
    ['', 'it.same({ post }).post === post'],
    [
      'const own = it.same({ n: 1 }); own.n += post.author.id',
      'it.show(own) + (it.same(own) === own)',
    ],
    ['const own = it.same([[1]])[0]; own.push(post.author.id)', 'it.show(own)'],
    ['it.keep({ n: 1 }); it.state.kept.at(-1).n += post.author.id', 'it.first()'],
    ['', 'it.show({ get by() { return post.author.name }, toString() {} })'],
    ['', 'it.show({ toJSON() { return this.by }, by: post.author.name })'],
    ['', 'it.show([1, , ...post.tags.map((tag) => tag.id)])'],
    ['', 'it.show({ b: 1, 2: 1, ["a" + post.id]: 1, b: 2, ["__proto__"]: 3 })'],
    ['', 'it._.defaults({ a: 1 }, { b: post.author.id }).b'],
    ['', 'it.show?.({ a: 1 }) + it.none?.({ a: post.none.none })'],
    ['', '[].concat({ a: post.author.id }, [2]).length'],
    ['const own = (options) => (options.n++, options)', 'it.show(own({ n: post.author.id }))'],
  ])('%s; %s', (code, value) => expectPlain(eachPost(code, value), setup))
})
