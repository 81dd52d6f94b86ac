import check from './app.cjs'
import * as imported from './imported.js'

await check(imported)
console.log('passed')
