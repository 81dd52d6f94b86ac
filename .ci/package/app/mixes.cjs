// The library is required first, and the app's Eta and Objection are imported.
const assert = require('node:assert/strict')
const check = require('./app.cjs')
const required = require('./required.cjs')

async function main() {
  assert.equal((await import('eta-prelude')).createViews, required.library.createViews)
  await check({ ...required, eta: await import('eta'), objection: await import('objection') })
  console.log('passed')
}
main()
