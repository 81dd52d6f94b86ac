/* global console, process */
// Runs in a process of its own, against the built package, with frozen or mocked built-ins.
import { mock } from 'node:test'
import { Eta } from 'eta'
import { createViews, definePrelude, PreludeError } from 'eta-prelude'

if (process.argv[2] === 'timers') mock.timers.enable({ apis: ['Date'], now: 5 })
const state = () => [Date, Date.prototype.constructor, Math.random, JSON.stringify]
const before = state()

class Item {}
definePrelude(Item, 'price', () => () => 7)
const views = createViews(new Eta(), { debug: true })
const locals = { item: new Item(), data: { a: 1 }, same: (value) => value }
const source =
  '<%= it.same({ is: Date.now() + Math.random() > 0 }).is %> <%= it.item.price %> <%~ JSON.stringify(it.data) %>'
console.log(await views.renderString(source, locals))
console.log(state().every((value, i) => value === before[i]))
const error = await views.renderString('<% withPrelude(1) %>').catch((error) => error)
console.log(error instanceof PreludeError)
