/* global console, process, setTimeout */
// Renders ten calendars at once, each waiting for a batch, in a process whose heap is bounded.
import ejs from 'ejs'
import { Eta } from 'eta'
import { createViews, definePrelude } from 'eta-prelude'
import pug from 'pug'

// One list is searched by its method, and the other entry by entry.
const DAY =
  'let n = it.events.filter((e) => e.day === day).length; for (const e of it.events) if (e.day === day) n++'
const TAGS = `<% for (let day = 0; day < 365; day++) { ${DAY} %><%= it.label(n) %><% } %><%= it.post.by %>`
const PUG = `- for (let day = 0; day < 365; day++)\n  - ${DAY}\n  = it.label(n)\n= it.post.by`

const eta = new Eta()
const template = { pug: pug.compile(PUG), ejs: ejs.compile(TAGS) }[process.argv[2]]
const plain = (locals) => (template ? template({ it: locals }) : eta.renderString(TAGS, locals))
const views = createViews(template ? (_, locals) => plain(locals) : eta)

class Post {}
definePrelude(Post, 'by', () => new Promise((resolve) => setTimeout(resolve, 50, () => 'Ann')))
const localsWith = (post) => ({
  events: Array.from({ length: 2_000 }, (_, id) => ({ id, day: id % 365 })),
  label: (n) => `${n} events,`,
  post,
})
const render = (locals) =>
  template ? views.render('page', locals) : views.renderString(TAGS, locals)
const pages = await Promise.all(Array.from({ length: 10 }, () => render(localsWith(new Post()))))
const expected = plain(localsWith({ by: 'Ann' }))
console.log(pages.every((page) => page === expected) ? 'same' : 'different')
