import type { AnyNode } from 'acorn'
import { keyOf } from './tree.js'

/**
 * The outline of an object or array literal with nothing but plain entries. It lists every key, and
 * for a value that is such a literal in turn, its outline.
 */
export interface Literal {
  readonly keys: readonly (string | number)[]
  readonly nested: readonly (Literal | undefined)[]
}

export function literalOf(node: AnyNode | null): Literal | undefined {
  if (node?.type === 'ArrayExpression') {
    if (node.elements.some((item) => !item || item.type === 'SpreadElement')) return undefined
    return { keys: [...node.elements.keys()], nested: node.elements.map(literalOf) }
  }
  if (node?.type !== 'ObjectExpression') return undefined
  const values = new Map<string, AnyNode>()
  for (const property of node.properties) {
    if (property.type !== 'Property' || property.kind !== 'init' || property.method) {
      return undefined
    }
    const key = keyOf(property)
    if (key === undefined || key === '__proto__') return undefined
    values.set(key, property.value)
  }
  return { keys: [...values.keys()], nested: [...values.values()].map(literalOf) }
}
