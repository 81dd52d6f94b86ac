import type { AnyNode, Identifier } from 'acorn'
import { childrenOf, isFunction, walk } from './tree.js'

/** A use of a variable. */
export interface NameUse {
  node: Identifier
  parent: AnyNode
  /** Where the variable is declared. `undefined` if it comes from outside the tree. */
  declaration: AnyNode | undefined
  /** The innermost `with` statement that is asked for the name first. */
  within: AnyNode | undefined
}

const BLOCKS = new Set([
  'BlockStatement',
  'StaticBlock',
  'SwitchStatement',
  'ForStatement',
  'ForInStatement',
  'ForOfStatement',
])

/** Finds the declaration of every name in a function or class. */
export function resolveNames(tree: AnyNode): Map<AnyNode, NameUse> {
  const scopes = declarationsIn(tree)
  const uses = new Map<AnyNode, NameUse>()
  walk(tree, (node, path) => {
    const parent = path.at(-1)!
    if (node.type !== 'Identifier' || !isVariable(node, parent)) return
    const depth = path.findLastIndex((scope) => scopes.get(scope)?.has(node.name))
    const within = path.findLast(
      (scope, i) => i > depth && scope.type === 'WithStatement' && scope.body.start <= node.start,
    )
    uses.set(node, { node, parent, declaration: scopes.get(path[depth])?.get(node.name), within })
  })
  return uses
}

function declarationsIn(tree: AnyNode): Map<AnyNode | undefined, Map<string, AnyNode>> {
  const scopes = new Map<AnyNode | undefined, Map<string, AnyNode>>()
  const declare = (scope: AnyNode, name: string, at: AnyNode): void =>
    void scopes.set(scope, (scopes.get(scope) ?? new Map()).set(name, at))
  const declareAll = (scope: AnyNode, pattern: AnyNode | null | undefined): void =>
    boundBy(pattern).forEach((id) => declare(scope, id.name, id))

  walk(tree, (node, path) => {
    const block = (): AnyNode => path.findLast(({ type }) => BLOCKS.has(type)) ?? tree
    const body = (): AnyNode =>
      path.findLast((scope) => isFunction(scope) || scope.type === 'StaticBlock') ?? tree
    if (isFunction(node)) {
      for (const parameter of node.params) declareAll(node, parameter)
      if (node.type !== 'ArrowFunctionExpression') declare(node, 'arguments', node)
      if (node.type === 'FunctionExpression') declareAll(node, node.id)
      // Outside strict mode, a function in a block is a variable of the whole function too.
      if (node.type === 'FunctionDeclaration') {
        for (const scope of [block(), body()]) declareAll(scope, node.id)
      }
    } else if (node.type === 'VariableDeclaration') {
      for (const { id } of node.declarations) declareAll(node.kind === 'var' ? body() : block(), id)
    } else if (node.type === 'ClassDeclaration') declareAll(block(), node.id)
    else if (node.type === 'ClassExpression') declareAll(node, node.id)
    else if (node.type === 'CatchClause') declareAll(node, node.param)
  })
  return scopes
}

/** The parts of a pattern that get a value: names, and in an assignment also members. */
export function targetsOf(pattern: AnyNode | null | undefined): AnyNode[] {
  if (!pattern) return []
  if (pattern.type === 'AssignmentPattern') return targetsOf(pattern.left)
  if (pattern.type === 'Property') return targetsOf(pattern.value)
  const isNested = ['ObjectPattern', 'ArrayPattern', 'RestElement', 'ParenthesizedExpression']
  return isNested.includes(pattern.type) ? childrenOf(pattern).flatMap(targetsOf) : [pattern]
}

function boundBy(pattern: AnyNode | null | undefined): Identifier[] {
  return targetsOf(pattern).filter((node) => node.type === 'Identifier')
}

function isVariable(node: Identifier, parent: AnyNode): boolean {
  if (parent.type === 'MemberExpression') return parent.computed || parent.object === node
  if (parent.type === 'Property' && parent.shorthand) return true
  if ('computed' in parent) return parent.computed || parent.key !== node
  return !('label' in parent) && parent.type !== 'MetaProperty'
}
