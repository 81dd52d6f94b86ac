// Lets a later run skip the finished rows of a loop, as it skips finished partials.

import type { AnyNode, FunctionExpression } from 'acorn'
import { changedBy } from '../../syntax/actions.js'
import { isFunction, isName, keyOf, unwrap, walk } from '../../syntax/tree.js'
import { RUNTIME, SITES, type RewriteContext } from './context.js'
import { isOfEta, type Outline } from './outline.js'
import { nameOf } from './rewrite-calls.js'

const LOOPS = ['ForStatement', 'ForOfStatement', 'ForInStatement', 'WhileStatement']
/** These would let a row leave something behind, or reach what the runtime is not shown. */
const LEAKS = ['ThisExpression', 'FunctionDeclaration', 'YieldExpression', 'AwaitExpression']

/**
 * The loops that act only by printing and through outside objects, each with the data's name and
 * its variables. The key is the loop's list. A loop that has none counts as one row, and is the key.
 */
export function findLoops(tree: FunctionExpression, outline: Outline): Map<AnyNode, string[]> {
  const loops = new Map<AnyNode, string[]>()
  const [data] = tree.params
  // Under `with`, every name that is looked up is a step.
  if (data?.type !== 'Identifier' || outline.with || outline.freeNames.has('eval')) return loops
  const isOther = ({ node, declaration }: { node: AnyNode; declaration: unknown }): boolean =>
    isName(node, data.name) && declaration !== data
  const isAssigned = [data.name, 'include'].some((name) => outline.assignedNames.has(name))
  if (isAssigned || [...outline.uses.values()].some(isOther)) return loops
  walk(tree, (node, path) => {
    const [key, rows] = rowsOf(node) ?? (isOutermostLoop(node, path) ? [node, node] : [])
    const names = rows && variablesOf(rows, key === rows ? undefined : key, outline, data)
    if (names) loops.set(key!, [data.name, ...names])
  })
  return loops
}

/** The list of a `for…of` or a `forEach`, and the code that runs for each entry. */
function rowsOf(node: AnyNode): [AnyNode, AnyNode] | undefined {
  if (node.type === 'ForOfStatement') return node.await ? undefined : [node.right, node]
  const call = node.type === 'ExpressionStatement' ? node.expression : undefined
  if (call?.type !== 'CallExpression' || call.callee.type !== 'MemberExpression') return undefined
  const [callback, thisArg] = call.arguments
  if (keyOf(call.callee) !== 'forEach' || !callback || !isFunction(callback)) return undefined
  // It must reach neither the list nor itself.
  const hasList = callback.params.some(({ type }, i) => i > 1 || type === 'RestElement')
  const isSimple = !thisArg && !hasList && !callback.id && call.callee.object.type !== 'Super'
  return isSimple ? [call.callee.object, callback] : undefined
}

function isOutermostLoop(node: AnyNode, path: readonly AnyNode[]): boolean {
  const call = node.type === 'ExpressionStatement' ? node.expression : undefined
  const isEach = call?.type === 'CallExpression' && isName(call.callee, 'eachWithPrelude')
  if (!(isEach || LOOPS.includes(node.type)) || path.at(-1)!.type !== 'BlockStatement') return false
  return !path.slice(1).some((outer) => LOOPS.includes(outer.type) || isFunction(outer))
}

function variablesOf(
  rows: AnyNode,
  list: AnyNode | undefined,
  outline: Outline,
  data: AnyNode,
): string[] | undefined {
  const names = new Set<string>()
  const isOuter = (node: AnyNode): boolean => {
    const start = outline.uses.get(node)?.declaration?.start ?? 0
    return node.type === 'Identifier' && (start < rows.start || start >= rows.end)
  }
  let prints = false
  let isClosed = true
  walk(rows, (node, path) => {
    if (list && node.start >= list.start && node.end <= list.end) return
    const parent = path.at(-1)!
    const isVar = node.type === 'VariableDeclaration' && node.kind === 'var'
    const leaks = isVar || LEAKS.includes(node.type) || isName(node, 'arguments')
    if (leaks || changedBy(node).some(isOuter)) isClosed = false
    if (isOfEta(node, 'res')) {
      prints = true
      isClosed &&=
        parent.type === 'AssignmentExpression' && parent.operator === '+=' && parent.left === node
    }
    const { declaration, node: use } = outline.uses.get(node) ?? {}
    if (!declaration || declaration === data) return
    if (use!.name === '__eta') isClosed &&= ['res', 'e', 'f', 'line'].includes(keyOf(parent)!)
    else if (outline.isPreamble(declaration)) isClosed &&= use!.name === 'include'
    else if (isOuter(node)) names.add(use!.name)
  })
  return prints && isClosed ? [...names] : undefined
}

/** `text` is the node's new text, if another rule has given it one. */
export function rewriteLoop(
  context: RewriteContext,
  node: AnyNode,
  text: string | undefined,
): string | undefined {
  const [data, ...names] = context.loops.get(node) ?? []
  if (!data) return text
  const own = text ?? context.printer.inner(node)
  const seen = `__eta, ${data}, () => [${names.join()}]`
  if (node.type.endsWith('Statement')) {
    return ` for (const __eta_row of${RUNTIME}.oneRow(${seen})) {${own}}`
  }
  const list = unwrap(node)
  const callee = nameOf(list.type === 'ChainExpression' ? list.expression : list)
  const site = { callee, literals: undefined, mayChange: false, isGlobal: false }
  return `${RUNTIME}.loop(${SITES}[${context.sites.push(site) - 1}], ${own}, ${seen})`
}
