// Lets a later run skip a finished loop, or its finished turns, as it skips finished partials.

import type { AnyNode, FunctionExpression } from 'acorn'
import { changedBy } from '../../syntax/actions.js'
import { isFunction, isName, keyOf, walk } from '../../syntax/tree.js'
import { RUNTIME, SITES, type RewriteContext } from './context.js'
import { isOfEta, type Outline } from './outline.js'

const LOOPS = ['ForStatement', 'ForOfStatement', 'ForInStatement', 'WhileStatement']
/** These would let a turn leave something behind, or reach what the runtime is not shown. */
const LEAKS = ['ThisExpression', 'FunctionDeclaration', 'YieldExpression', 'AwaitExpression']

/** The loops and bodies of loops that act only by printing and through outside objects, with their variables. */
export function findTurns(tree: FunctionExpression, outline: Outline): Map<AnyNode, string[]> {
  const turns = new Map<AnyNode, string[]>()
  const [data] = tree.params
  // Under `with`, every name that is looked up is a step.
  if (data?.type !== 'Identifier' || outline.with || outline.freeNames.has('eval')) return turns
  const isOther = ({ node, declaration }: { node: AnyNode; declaration: unknown }): boolean =>
    isName(node, data.name) && declaration !== data
  if (outline.assignedNames.has(data.name) || [...outline.uses.values()].some(isOther)) return turns
  walk(tree, (node, path) => {
    const [outer, parent] = [path.at(-2), path.at(-1)!]
    const isBody =
      node.type === 'BlockStatement' &&
      (LOOPS.includes(parent.type) || (isFunction(parent) && isEach(outer)))
    const isLoop =
      LOOPS.includes(node.type) || (node.type === 'ExpressionStatement' && isEach(node.expression))
    if (!isBody && !(isLoop && parent.type === 'BlockStatement')) return
    // A declared function may run before the variables around it exist.
    const hoisted = path.findLast(({ type }) => type === 'FunctionDeclaration')
    const names = variablesOf(node, outline, data, hoisted?.start ?? 0)
    if (names) turns.set(node, [data.name, ...names])
  })
  return turns
}

function isEach(node: AnyNode | undefined): boolean {
  if (node?.type !== 'CallExpression') return false
  return keyOf(node.callee) === 'forEach' || isName(node.callee, 'eachWithPrelude')
}

function variablesOf(
  body: AnyNode,
  outline: Outline,
  data: AnyNode,
  from: number,
): string[] | undefined {
  const names = new Set<string>()
  const isOuter = (node: AnyNode): boolean =>
    node.type === 'Identifier' && (outline.uses.get(node)?.declaration?.start ?? 0) < body.start
  let prints = false
  let isClosed = true
  walk(body, (node, path) => {
    const parent = path.at(-1)!
    const isVar = node.type === 'VariableDeclaration' && node.kind === 'var'
    if (isVar || LEAKS.includes(node.type) || changedBy(node).some(isOuter)) isClosed = false
    if (isOfEta(node, 'res')) {
      prints = true
      isClosed &&=
        parent.type === 'AssignmentExpression' && parent.operator === '+=' && parent.left === node
    }
    const { declaration, node: use } = outline.uses.get(node) ?? {}
    if (!declaration || declaration === data) return
    if (declaration.start >= body.end) isClosed = false
    else if (use!.name === '__eta') isClosed &&= ['res', 'e', 'f', 'line'].includes(keyOf(parent)!)
    else if (outline.isPreamble(declaration)) isClosed &&= use!.name === 'include'
    else if (declaration.start < from) isClosed = false
    else if (isOuter(node)) names.add(use!.name)
  })
  return prints && isClosed ? [...names] : undefined
}

/** `text` is the node's new text, if another rule has given it one. */
export function rewriteTurn(
  context: RewriteContext,
  node: AnyNode,
  text: string | undefined,
): string | undefined {
  const [data, ...names] = context.turns.get(node) ?? []
  if (!data) return text
  const site = context.sites.push({
    callee: '',
    literals: undefined,
    mayChange: false,
    isGlobal: false,
  })
  const turn = '__eta_turn'
  return (
    `{const ${turn} =${RUNTIME}.isRepeating &&${RUNTIME}.enterTurn(${SITES}[${site - 1}], __eta, [${names.join()}], ${data});` +
    `if (${turn} !== true) try {${text ?? context.printer.inner(node)};if (${turn})${RUNTIME}.finishTurn(${turn}, __eta, ${data}) } ` +
    `finally { if (${turn})${RUNTIME}.leaveTurn(${turn}, __eta) }}`
  )
}
