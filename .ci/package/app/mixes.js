// The library is imported first, and the app's Eta and Objection are required.
import assert from 'node:assert/strict'
import * as library from 'eta-prelude'
import check from './app.cjs'
import required from './required.cjs'

assert.equal(library.createViews, required.library.createViews)
await check({ ...required, library })
console.log('passed')
