/* global test */
const check = require('./app.cjs')

test('a CommonJS app', () => check(require('./required.cjs')))
