import { describe, it } from 'vitest'
import { useEffects } from '../../support/effects.js'

const { expectSame } = useEffects()

describe('what a template hands a helper behaves as under plain Eta', () => {
  it.for([
    '<%= it.isReal(it.pinned) %> <%= it.isReal({ post: it.pinned }) %> <%= it.isReal([it.pinned]) %>',
    '<% const a = []; it.fill(a); it.posts[0].author; a.push(9); it.fill(a) %><%= a %>',
    '<% const o = { n: 0 }; it.list.push(o); it.posts[0].author; o.n++ %><%= it.list[0].n %><%= it.list.includes(o) %>',
    '<% const o = { n: 0 }; it.keep(o); o.n++ %><%= it.show() + it.posts[0].author.id %><% o.n-- %><%= it.same(o) === o %>',
    '<% const params = {}; for (const post of it.posts) { params.by = post.author.id %><%= it.url(params) + it.uid() %><% } %>',
    '<%= it.pick({ label: "tags:", post: it.pinned }) %>',
    '<%= it.tag`a\\n${it.uid()}` %> <%= it.same(new Date(5)).getTime() %> <%= it.same(/a/g).flags %>',
    '<% const crumb = {}; it.list.push(crumb); for (let i = 0; i < 50; i++) it.url({ i }); crumb.active = true %>',
    '<%= it.same(new (class Box { #n = 4; get n() { return this.#n } })()).n %>',
    '<% const o = { n: 0 }; it.keep(o); for (let i = 0; i < 40; i++) it.keep({}); o.n++ %><%= it.show() %>',
    '<% const o = { n: 0 }; it.keep(o); for (let i = 0; i < 40; i++) { const other = {}; it.keep(other) } it.raiseFirst() %><%= o.n %>',
  ])('%s', expectSame)
})
