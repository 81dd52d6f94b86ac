/* global test */
import check from './app.cjs'
import * as imported from './imported.js'

test('an app of ES modules', () => check(imported))
