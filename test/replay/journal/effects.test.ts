import { describe, it } from 'vitest'
import { useEffects } from '../../support/effects.js'

const { expectSame } = useEffects()

describe('each effect happens once, as under plain Eta', () => {
  it.for([
    '<%= it.flash("info") %>',
    '<%= it.req.flash() %>',
    '<%= it.uid() %> <%= it.uid() %> <%= it.counter.next2() %> <%= it.counter.tick %> <%= it.visit() %>',
    '<% it.posts.reverse() %><%= it.posts[0].author.name %>',
    '<%= it.posts.shift().author.name %><%= it.posts.splice(1, 2).map((post) => post.author.name) %>',
    '<% it.posts.sort((a, b) => b.tags.length - a.tags.length) %><%= it.posts.map((post) => post.id) %>',
    '<% for (const post of it.posts) { it.seen.add(post.id); it.stats.rows++; post.shown = post.author.id } %>',
    '<%= it.session.notice %><% delete it.session.notice %><%= "notice" in it.session %>',
    '<% let total = 0; for (const post of it.posts) total += post.tags.length + post.author.id %><%= total %>',
    '<% try { %><%= it.posts[0].author.name %><% } catch { it.log("x") } finally { it.log("done") } %>',
    '<%= it.safely(it.posts[0]) %>',
    '<% try { it.fail() } catch (error) { it.log(error.message) } %>',
    '<% it.map.forEach((post) => { it.map.delete(6) %><%= post.author.name %><% }); it.map.clear() %><%= it.map.size %>',
    '<% for (const post of it.posts) { if (post.author.id > 2) it.posts.pop(); else if (post.id === 1) it.posts.push(it.pinned) %><%= post.id %><% } %>',
    '<% const rest = it.posts.values(), [first] = rest %><%= [rest, first.author.id, ...rest].length + String(rest) %><% it.posts.push(first) %><%= rest.next().done %>',
    '<% it.posts[0].comments.reverse() %><%= it.posts[0].comments.map((comment) => comment.id) %>',
    '<% try { it.reject(it.pinned) } catch (error) { %><%= error.post === it.pinned %><%= error.reasons.shift() %><% } %>',
    '<% it.title = (it.title ?? "") + "x" %><%= it.title %>',
  ])('%s', expectSame)
})
