import { describe, it } from 'vitest'
import { useEffects } from '../../support/effects.js'

const { expectSame } = useEffects()

describe('callbacks give the page and effects of plain Eta', () => {
  it.for([
    '<% for (const post of it.posts) { %><%~ it.card(() => capture(() => { %><%= it.uid() %><%= post.author.name %><% })) %><% } %>',
    '<% it.each(it.posts, (entry) => { it.isReal(entry.item); it.same(entry) %><%= it.uid() + entry.item.author.name %><% }) %>',
    '<%= it.form((f) => { f.field("a"); f.field(it.posts[0].author.name); f.field(it.posts[0].tags.length) }) %>',
    '<% let n = 0; it.slots.footer = () => ++n + it.pinned.author.name %><%= it.card(it.slots.footer) + it.slots.footer() + n %>',
    '<% const mine = new Error("mine"); try { it.card(() => { throw mine }) } catch (error) { %><%= error === mine %><% } %>',
    '<% const a = [1]; a.total = 9 %><%= it.totalOf(a) %><%= it.source(function named() { return 1 }) %>',
    '<% it.slots.own = () => ({ n: 0 }) %><%= it.raised.n %>',
  ])('%s', expectSame)
})
