import { readdirSync, readFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import * as library from 'eta-prelude'
import { expect, it } from 'vitest'

// The parts of one folder may name each other's types. ESLint keeps the folders in order.
it('has no cycle of imports', () => {
  const cycles = []
  const done = new Set()
  function visit(file, path) {
    if (path.includes(file)) {
      return void cycles.push([...path.slice(path.indexOf(file)), file].join(' → '))
    }
    if (done.has(file)) return
    const imports = /^(?:im|ex)port (?!type)[^']*? from '(\..*)\.js'/gm
    for (const [, name] of readFileSync(file, 'utf8').matchAll(imports)) {
      visit(join(dirname(file), `${name}.ts`), [...path, file])
    }
    done.add(file)
  }
  visit('src/index.ts', [])
  expect(done.size).toBeGreaterThan(1)
  expect(cycles).toEqual([])
})

it('has no file name, and no name of an exported type, that means two things', () => {
  const files = readdirSync('src', { recursive: true }).filter((path) => path.endsWith('.ts'))
  const types = files.flatMap((path) =>
    [
      ...readFileSync(`src/${path}`, 'utf8').matchAll(/^export (?:class|interface|type) (\w+)/gm),
    ].map(([, name]) => name),
  )
  const names = [...files.map((path) => basename(path)), ...types]
  expect(types).toContain('Views')
  expect(names.filter((name, i) => names.indexOf(name) !== i)).toEqual([])
})

it('exports these names, each of them a promise to users', () => {
  expect(Object.keys(library).sort().join(' ')).toBe(
    'BatchError LimitError NPlusOneError PageRequestError PreludeError ReplayError ' +
      'aggregate byForeignKey byId computed count createRegistry createViews definePrelude ' +
      'definePreludeMethod exists groupBy guardRelations paginated polymorphic preload related wrapEngine',
  )
})
