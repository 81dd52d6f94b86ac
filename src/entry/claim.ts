import { PreludeError } from '../diagnostics/errors.js'

const LOADED = Symbol.for('eta-prelude.build')

/**
 * Keeps the two builds apart, since neither would know the other's preludes and renders.
 *
 * `exports` in package.json gives the ES modules to every `import`, to a `require` that can load
 * them (`module-sync`, `bun`) and to bundlers (`default`). That leaves the CommonJS build to hosts
 * that run like Node (`node-addons`) but whose `require` cannot, such as Jest. Only there can
 * both builds meet.
 */
export function claim(build: 'module' | 'commonjs'): void {
  if ((Reflect.get(globalThis, LOADED) ?? build) !== build) {
    throw new PreludeError(
      'eta-prelude was loaded by both import and require, which give separate copies here, since ' +
        'require cannot load an ES module. Use only one of the two. Under Jest, you can instead set ' +
        `moduleNameMapper: { '^eta-prelude$': '<rootDir>/node_modules/eta-prelude/dist/index.cjs' }.`,
    )
  }
  Reflect.defineProperty(globalThis, LOADED, { value: build, configurable: true })
}
