// What the manual's examples take for granted, as globals that a page's own names may shadow.
import { once } from 'node:events'
import { Eta } from 'eta'
import * as library from 'eta-prelude'
import express from 'express'
import { openDatabase } from '../../example-app/database.js'
import * as models from '../../example-app/models.js'

const db = await openDatabase()
const eta = new Eta({ views: 'views' })
const posts = await models.Post.query()

async function get(app, path) {
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  const response = await fetch(`http://127.0.0.1:${server.address().port}${path}`)
  return (await response.text().finally(() => server.close())).trim()
}

async function queriesOf(work) {
  let count = 0
  const listener = () => count++
  db.on('query', listener)
  await work()
  db.off('query', listener)
  return count
}

const views = library.createViews(eta, { onNPlusOne: 'throw' })

/** A page's text without its tags, and the number of queries that its render took. */
async function show(name, locals, options) {
  let html
  const queries = await queriesOf(async () => (html = await views.render(name, locals, options)))
  return { text: html.replace(/(<.*?>|\s)+/g, ' ').trim(), queries }
}

const user = await models.User.query().first()
Object.assign(globalThis, library, models, {
  db,
  eta,
  views,
  app: express(),
  posts,
  post: posts[0],
  user,
  get,
  queriesOf,
  show,
})
