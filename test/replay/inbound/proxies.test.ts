import { describe, it } from 'vitest'
import { useEffects } from '../../support/effects.js'

const { expectSame } = useEffects()

describe('locals behave as under plain Eta', () => {
  it.for([
    '<%= it.frozen.list[0].post.author.name %> <% it.frozen.x = 1 %><%= Object.isFrozen(it.frozen) %> <%= Object.keys(it.frozen.list) %>',
    '<% for (const [id, post] of it.map) { %><%= id + post.author.name %><% } %>',
    '<% it.list[2] = undefined %><%= [...it.list].length %><%= [...it.list.values.call("ab")] %>',
    '<% for (const post of it.generated) { %><%= post.author.name %><% } %>',
    '<%= it.posts.includes(it.pinned) %> <%= it.posts.indexOf(it.pinned) %> <%= it.posts[1] === it.pinned %>',
    '<%= it.posts.map((post) => it.selected.has(post)) %> <%= it.posts[0] instanceof it.Post %>',
    '<%= Array.isArray(it.posts[0].tags) %> <%= it.posts.constructor === Array %> <%= it.column.type === String %>',
    '<%= it.posts.map(it.nameOf) %> <%= it.posts.map((post) => post.byline) %>',
    '<%= it.presenters.map((presenter) => presenter.label) %> <%= new it.Presenter(it.pinned).label %>',
    '<% const { author: { name }, tags: [tag] } = it.posts[0] %><%= name + tag.name %>',
    '<%= it.posts[0].comments[0].body %><%~ it.posts[0].comments[0].body %>',
    '<%= new Date(it.when).getTime() %> <%= "a post".replace(it.pattern, "x") %> <%= it.bytes.toString("hex") %>',
    '<% const once = 1, preload = 2; let withPrelude = 3; function renderCollection() { return 4 } %><%= once + preload + withPrelude + renderCollection() %>',
    '<%= new Date(0).constructor === Date %> <%= new Date() instanceof Date %> <%= Date.UTC(2000, 1) %>',
    '<% const copy = structuredClone(it.stats); copy.rows++ %><%= copy.rows + it.stats.rows %>',
    '<% it.when.setDate(it.when.getDate() + 1) %><%= +it.when %>',
    '<%= it.pattern.test("a post") %><%= it.pattern.lastIndex %>',
    '<% it.list[1] = undefined; it.list[3] = 7; it.list.forEach(function (item, i, all) { all.push(0) %><%= [item, i, this.n, all === it.list] %><% }, { n: 1 }) %>',
  ])('%s', expectSame)
})
