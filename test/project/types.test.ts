import { readdirSync, readFileSync } from 'node:fs'
import { resolve } from 'node:path'
import ts from 'typescript'
import { expect, it } from 'vitest'
import { blocksOf } from '../support/markdown.js'

const read = (path) => readFileSync(path, 'utf8')

it("checks a consumer's calls, and the manual's TypeScript", () => {
  const blocks = readdirSync('docs')
    .filter((name) => name.endsWith('.md'))
    .flatMap((name) => blocksOf(read(`docs/${name}`), 'ts'))
  const examples = new Map(blocks.map((code, i) => [resolve(`docs/example-${i}.ts`), code]))
  expect(examples.size).toBeGreaterThan(0)

  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: ['node'],
  }
  const host = { ...ts.createCompilerHost(options) }
  const { getSourceFile } = host
  host.getSourceFile = (path, settings) =>
    examples.has(path)
      ? ts.createSourceFile(path, examples.get(path), settings)
      : getSourceFile(path, settings)
  const program = ts.createProgram(['test/project/consumer.ts', ...examples.keys()], options, host)
  expect(ts.formatDiagnostics(ts.getPreEmitDiagnostics(program), host)).toBe('')
})

it('has no `any` in its declarations', () => {
  const files = readdirSync('dist', { recursive: true }).filter((name) => name.endsWith('.d.ts'))
  expect(files).toContain('index.d.ts')
  expect(
    files.filter((name) => /\bany\b/.test(read(`dist/${name}`).replace(/\/\*[^]*?\*\//g, ''))),
  ).toEqual([])
})
