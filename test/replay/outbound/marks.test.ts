import { describe, it } from 'vitest'
import { useOracle } from '../../support/oracle.js'
import { setup } from '../../support/shared-objects.js'

const { expectPlain } = useOracle()

describe('a write reaches the helper that kept the object, however late', () => {
  const START = `<% const o = { n: 1, list: [3, 1, 2], deep: { a: 1 }, map: new Map([[1, 2]]), set: new Set([1]), at: new Date(0) }
    const { list, deep } = o
    it.keep(o)
    for (const post of it.posts) { const other = { id: post.id }; it.keep(other) }; `
  it.each([
    'o.n = 2; o["a" + 1] = 3',
    'o.n++; --deep.a',
    'o.n += 2; o.x ??= 1; deep.a &&= 5; o.y ||= 6',
    'delete o.n; delete (deep.a)',
    'delete o?.deep?.a',
    'o?.list?.push(4); o.none?.push(4)',
    'list.push?.(4); (o?.list).push(5)',
    '(list.push)(4); list["push"](5)',
    'const method = "reverse"; list[method]()',
    'list.length = 1',
    'list[5] = 1',
    'list.sort(); list.splice(1, 1, 7, 8); list.unshift(0); list.pop()',
    'list.fill(0, 2); list.copyWithin(0, 1)',
    'list.sort((a, b) => (it.first(), a - b))',
    '[list[0], list[1]] = [list[1], list[0]]',
    '({ a: o.n, b: deep.b = 4, ...o.rest } = { a: 7, c: 8 })',
    '[o.n, ...deep.rest] = [5, 6, 7]',
    'for (o.n of [5, 6]) it.log(it.first())',
    'for (deep.key in { a: 1, b: 2 }) it.log(it.first())',
    'o.n = it.first().length',
    'list.push(it.first().length, it.first().length)',
    'Object.assign(deep, { b: 2 }, { c: 3 })',
    'Object.defineProperty(deep, "b", { value: 2, enumerable: true })',
    'Reflect.set(deep, "b", 2); Reflect.deleteProperty(o, "n")',
    'Array.prototype.push.call(list, 4); [].push.apply(list, [5, 6])',
    'list.push.apply(list, [5, 6])',
    'o.map.set(3, 4).delete(1); o.set.add(2)',
    'o.map.clear(); o.set.clear()',
    'o.at.setUTCFullYear(2000)',
    'const added = {}; list.push(added); it.first(); added.late = true',
    'const moved = o.deep; delete o.deep; it.first(); moved.a = 9; list.push(moved)',
    '({ __proto__: {}, write() { super.n = 5 } }).write.call(o)',
    '(function () { this.n = 5 }).call(o)',
    'include("@write", { target: o })',
    'it._.forEach([deep], (item) => { item.a = 2 })',
    'it._.merge(o, { deep: { b: 2 } }); deep.b++',
    'try { o.n = 2; null.x = 1 } catch {}',
  ])('%s', (code) =>
    expectPlain(`${START}${code} %><%= it.first() + it.posts[0].author.name + it.show(o) %>`, {
      ...setup,
      partials: { '@write': '<% it.target.list.push(9) %>' },
    }),
  )
})
