import { readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import * as library from 'eta-prelude'
import { expect, it } from 'vitest'

it('has no cycle of imports, of types either', () => {
  const cycles = []
  const done = new Set()
  function visit(file, path) {
    if (path.includes(file)) {
      return void cycles.push([...path.slice(path.indexOf(file)), file].join(' → '))
    }
    if (done.has(file)) return
    for (const [, name] of readFileSync(file, 'utf8').matchAll(/from '(\..*)\.js'/g)) {
      visit(join(dirname(file), `${name}.ts`), [...path, file])
    }
    done.add(file)
  }
  visit('src/index.ts', [])
  expect(done.size).toBeGreaterThan(1)
  expect(cycles).toEqual([])
})

it('exports these names, each of them a promise to users', () => {
  expect(Object.keys(library).sort().join(' ')).toBe(
    'BatchError LimitError NPlusOneError PageRequestError PreludeError ReplayError ' +
      'aggregate byForeignKey byId count createRegistry createViews definePrelude ' +
      'definePreludeMethod exists groupBy paginated preload related',
  )
})
