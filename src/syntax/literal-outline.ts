import type { AnyNode } from 'acorn'
import { keyOf } from './tree.js'

/**
 * The outline of an object or array literal with nothing but plain entries. It lists every key, and
 * for a value that is such a literal in turn, its outline.
 */
export interface Literal {
  readonly keys: readonly (string | number)[]
  readonly nested: readonly (Literal | undefined)[]
  /** It and all its values, to any depth. */
  readonly size: number
}

export function literalOf(node: AnyNode | null): Literal | undefined {
  if (node?.type === 'ArrayExpression') {
    if (node.elements.some((item) => !item || item.type === 'SpreadElement')) return undefined
    return outline([...node.elements.keys()], node.elements)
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
  return outline([...values.keys()], [...values.values()])
}

function outline(keys: Literal['keys'], values: (AnyNode | null)[]): Literal {
  const nested = values.map(literalOf)
  return { keys, nested, size: nested.reduce((sum, inner) => sum + (inner?.size ?? 1), 1) }
}
