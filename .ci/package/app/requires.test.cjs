/* global test */
const check = require('./app.cjs')
// Jest converts what it loads, which must not count toward the test's timeout.
const required = require('./required.cjs')

test('a CommonJS app', () => check(required))
