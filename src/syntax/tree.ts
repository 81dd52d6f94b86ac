import { parseExpressionAt, type AnyNode, type Function as FunctionNode } from 'acorn'

/** The tree of an expression, or `undefined` if the parser cannot read it. */
export function parseExpression(source: string): AnyNode | undefined {
  try {
    const tree = parseExpressionAt(source, 0, {
      ecmaVersion: 'latest',
      preserveParens: true,
      checkPrivateFields: false,
      allowSuperOutsideMethod: true,
    })
    return tree.end === source.length ? tree : undefined
  } catch {
    return undefined
  }
}

export function unwrap(node: AnyNode): AnyNode {
  return node.type === 'ParenthesizedExpression' ? unwrap(node.expression) : node
}

/** In the order of the source. The key of a shorthand property is left out: its value is there. */
export function childrenOf(node: AnyNode): AnyNode[] {
  if (node.type === 'Property' && node.shorthand) return [node.value]
  const children: AnyNode[] = []
  for (const key in node) {
    const value: unknown = node[key as keyof AnyNode]
    if (typeof value !== 'object') continue
    if (isNode(value)) children.push(value)
    else if (Array.isArray(value)) for (const item of value) if (isNode(item)) children.push(item)
  }
  const isSorted = children.every((child, i) => i === 0 || children[i - 1]!.start <= child.start)
  return isSorted ? children : children.sort((a, b) => a.start - b.start)
}

function isNode(value: unknown): value is AnyNode {
  return typeof (value as Partial<AnyNode> | null | undefined)?.type === 'string'
}

/** Visits a node and all below it. `path` holds its ancestors, the nearest last. */
export function walk(
  node: AnyNode,
  visit: (node: AnyNode, path: readonly AnyNode[]) => void,
  path: AnyNode[] = [],
): void {
  visit(node, path)
  path.push(node)
  for (const child of childrenOf(node)) walk(child, visit, path)
  path.pop()
}

export function contains(node: AnyNode, test: (node: AnyNode) => boolean): boolean {
  return test(node) || childrenOf(node).some((child) => contains(child, test))
}

export function isFunction(node: AnyNode): node is AnyNode & FunctionNode {
  return (
    node.type === 'ArrowFunctionExpression' ||
    node.type === 'FunctionExpression' ||
    node.type === 'FunctionDeclaration'
  )
}

export function isName(node: AnyNode | null | undefined, name: string): boolean {
  return node?.type === 'Identifier' && node.name === name
}

/** The key of a member or property, if the source spells it out. */
export function keyOf(node: AnyNode): string | undefined {
  if (node.type !== 'MemberExpression' && node.type !== 'Property') return undefined
  const key = node.type === 'Property' ? node.key : node.property
  if (key.type === 'Literal') return String(key.value)
  return key.type === 'Identifier' && !node.computed ? key.name : undefined
}

/** The function or class member whose `this` a node sees. */
export function ownerOfThis(path: readonly AnyNode[]): AnyNode | undefined {
  return path.findLast(({ type }) =>
    ['FunctionExpression', 'FunctionDeclaration', 'PropertyDefinition', 'StaticBlock'].includes(
      type,
    ),
  )
}
