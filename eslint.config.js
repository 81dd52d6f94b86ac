import js from '@eslint/js'
import { defineConfig } from 'eslint/config'
import tseslint from 'typescript-eslint'

/** What each folder may import beside itself. Imports point one way, down this list. */
const CORE = ['batching', 'fields', 'data', 'diagnostics', 'syntax', 'util']
const LAYERS = {
  express: CORE,
  objection: [...CORE, 'objection', 'knex'],
  eta: [...CORE, 'replay/contract', 'caching', 'eta'],
  replay: CORE,
  caching: CORE,
  lookahead: CORE,
  ...Object.fromEntries(CORE.map((folder, i) => [folder, CORE.slice(i + 1)])),
}
const PARTS = ['api', 'entry', 'knex', ...Object.keys(LAYERS)]

function layer([folder, allowed]) {
  const regex = `^(?!(\\.\\./)*(${[...allowed, '!'].join('|')})\\b)(\\.\\./)*(${PARTS.join('|')})(/|$)`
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
  Object.entries(LAYERS).map(layer),
)
