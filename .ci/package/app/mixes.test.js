/* global expect, test */
import * as library from 'eta-prelude'
import check from './app.cjs'
import required from './required.cjs'

test('import and require give one copy', async () => {
  expect(library.createViews).toBe(required.library.createViews)
  await check({ ...required, library })
})
