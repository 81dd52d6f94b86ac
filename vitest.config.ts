import { fileURLToPath } from 'node:url'
import { defineConfig } from 'vitest/config'

const alias: Record<string, string> = {
  'eta-prelude': fileURLToPath(new URL('src/index.ts', import.meta.url)),
}
if (process.env.OBJECTION === '3') alias.objection = 'objection3'

export default defineConfig({
  resolve: { alias },
  test: { include: ['test/**/*.test.ts'], testTimeout: 60_000, hookTimeout: 60_000 },
})
