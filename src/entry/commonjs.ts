import { claim } from './claim.js'

export * from '../index.js'

claim('commonjs')
