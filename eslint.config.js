import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import tseslint from 'typescript-eslint'

/** Imports point one way, toward the core. */
function layer(folder, forbidden) {
  const regex = `^(\\.\\./)?(${forbidden.join('|')})(/|$)`
  return {
    files: [`src/${folder}/**`],
    rules: { 'no-restricted-imports': ['error', { patterns: [{ regex }] }] },
  }
}

export default defineConfig(
  { ignores: ['dist', '.scratch'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { rules: { curly: ['error', 'multi-line'] } },
  {
    files: ['src/**', 'example-app/**/*.ts', 'bench/**/*.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  layer('core', ['api', 'replay', 'objection', 'knex', 'eta', 'express']),
  layer('replay', ['api', 'objection', 'knex', 'eta', 'express']),
  layer('objection', ['api', 'replay', 'eta', 'express']),
  layer('eta', ['api', 'objection', 'knex', 'express']),
  layer('express', ['api', 'replay', 'objection', 'knex', 'eta']),
)
