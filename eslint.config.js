import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import tseslint from 'typescript-eslint'

/** Imports point one way, toward the core. */
function layer(folder, forbidden) {
  const regex = `^(\\.\\./)*(${forbidden.join('|')})(/|$)`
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
  {
    files: ['src/**'],
    rules: {
      // V8 makes these two in its old generation. Until the next full collection they then keep
      // their scope alive, and with it all the records of a render that has long ended.
      'no-restricted-syntax': [
        'error',
        {
          selector: 'AssignmentExpression[left.type="MemberExpression"] > :function',
          message: 'Name the function first, then assign it.',
        },
        { selector: 'Property[kind=/^[gs]et$/]', message: 'Use a class, or a shared getter.' },
      ],
    },
  },
  {
    files: ['.ci/**'],
    languageOptions: {
      globals: { console: false, fetch: false, process: false, structuredClone: false },
    },
  },
  {
    files: ['**/*.cjs'],
    languageOptions: { sourceType: 'commonjs' },
    rules: { '@typescript-eslint/no-require-imports': 'off' },
  },
  layer('syntax', ['api', 'core', 'replay', 'objection', 'knex', 'eta', 'express']),
  layer('core', ['api', 'syntax', 'replay', 'objection', 'knex', 'eta', 'express']),
  layer('replay', ['api', 'objection', 'knex', 'eta', 'express']),
  layer('objection', ['api', 'replay', 'eta', 'express']),
  layer('eta', ['api', 'objection', 'knex', 'express']),
  layer('express', ['api', 'replay', 'objection', 'knex', 'eta']),
)
