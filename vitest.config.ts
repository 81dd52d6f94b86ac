import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import { defineConfig, type Plugin } from 'vitest/config'

const { ETA, OBJECTION } = process.env
if (ETA && ETA !== 'require' && ETA !== '4.0.1') {
  throw new Error(`ETA must be "require" or "4.0.1", but is "${ETA}".`)
}

const pathOf = (name: string): string => fileURLToPath(new URL(name, import.meta.url))

const alias: Record<string, string> = { 'eta-prelude': pathOf('src/index.ts') }
if (OBJECTION === '3') alias.objection = 'objection3'
if (ETA === '4.0.1') alias.eta = 'eta401'

/** As in a CommonJS app, the tests get Eta's CommonJS build while the library gets the ES one. */
const requiredEta: Plugin = {
  name: 'required-eta',
  enforce: 'pre',
  resolveId: (name, importer) =>
    name === 'eta' && !importer?.startsWith(pathOf('src/'))
      ? createRequire(import.meta.url).resolve('eta')
      : undefined,
}

export default defineConfig({
  plugins: ETA === 'require' ? [requiredEta] : [],
  resolve: { alias },
  test: { include: ['test/**/*.test.ts'], testTimeout: 60_000, hookTimeout: 60_000 },
})
