// Sends through the runtime the calls that have a literal among their arguments, or may change an object.

import type { AnyNode, CallExpression, ChainExpression } from 'acorn'
import { literalOf } from '../../syntax/literal-outline.js'
import { keyOf, unwrap } from '../../syntax/tree.js'
import { RUNTIME, SCOPE, SITES, TEMP, type RewriteContext } from './context.js'
import { markTargets } from './rewrite-writes.js'

const CHANGING = new Set(
  (
    'push pop shift unshift splice sort reverse fill copyWithin add append clear delete ' +
    'test exec assign defineProperty defineProperties deleteProperty call apply'
  ).split(' '),
)

function mayChange(call: CallExpression): boolean {
  const callee = unwrap(call.callee)
  if (callee.type !== 'MemberExpression' || callee.property.type === 'PrivateIdentifier') {
    return false
  }
  const key = keyOf(callee)
  return key === undefined || CHANGING.has(key) || key.startsWith('set')
}

/** Links of an optional chain that `rewriteChain` has tested for `null` already. */
const tested = new WeakSet<AnyNode>()

export function rewriteCall(context: RewriteContext, node: CallExpression): string | undefined {
  const { printer, sites } = context
  const spread = node.arguments.findIndex(({ type }) => type === 'SpreadElement')
  const literals = node.arguments.slice(0, spread < 0 ? undefined : spread).map(literalOf)
  const hasLiterals = literals.some(Boolean)
  const root = node.callee.type === 'MemberExpression' ? node.callee.object : node.callee
  const isGlobal = root.type === 'Identifier' && context.globals.includes(root.name)
  if (!hasLiterals && !isGlobal && !mayChange(node)) return undefined
  const callee = optionalLink(node) ? undefined : calleeOf(context, node.callee)
  if (!callee) {
    // As `list.push?.(x)` and `(list.push)(x)`.
    const member = unwrap(node.callee)
    return mayChange(node) && !optionalLink(baseOf(member))
      ? markTargets(context, member)
      : undefined
  }

  const site = sites.push({
    callee: nameOf(node.callee),
    literals: hasLiterals ? literals : undefined,
    mayChange: mayChange(node),
    isGlobal,
  })
  const start = node.arguments[0]?.start ?? node.end - 1
  const args = printer.inner(node, start).slice(0, -1)
  return `${RUNTIME}.call(${SITES}[${site - 1}], ${callee}, ${printer.breaks(node.callee.end, start)}[${args}])`
}

/** `a?.list.push(x)` cannot be taken apart as it stands, so its test for `null` is written out. */
export function rewriteChain(
  { printer }: RewriteContext,
  node: ChainExpression,
): string | undefined {
  let call: AnyNode | undefined = node.expression
  // A chain that ends in a property may be deleted or called, which needs more than its value.
  if (call.type !== 'CallExpression') return undefined
  while (call && !(call.type === 'CallExpression' && mayChange(call))) call = baseOf(call)
  const link = call && optionalLink(call)
  if (link?.type !== 'MemberExpression') return undefined
  const base = printer.print(link.object)
  tested.add(link)
  printer.set(link.object, TEMP)
  return `${RUNTIME}.same((${TEMP} = ${base}) == null ? void 0 : ${printer.inner(node)})`
}

function baseOf(node: AnyNode): AnyNode | undefined {
  if (node.type === 'CallExpression') return node.callee
  return node.type === 'MemberExpression' ? node.object : undefined
}

/** The last `?.` that could skip this node. */
function optionalLink(node: AnyNode | undefined): AnyNode | undefined {
  if (!node || tested.has(node)) return undefined
  return 'optional' in node && node.optional ? node : optionalLink(baseOf(node))
}

/** The receiver and the function, as two arguments. */
function calleeOf({ printer, outline }: RewriteContext, callee: AnyNode): string | undefined {
  if (callee.type === 'MemberExpression' && callee.object.type !== 'Super') {
    const access = printer.inner(callee, callee.object.end)
    return `${TEMP} = ${printer.print(callee.object)}, ${TEMP}${access}`
  }
  const use = outline.uses.get(callee)
  if (!use || use.node.name === 'eval') return undefined
  if (use.declaration && outline.isPreamble(use.declaration)) return undefined
  const { name } = use.node
  if (!use.within) return `void 0, ${name}`
  return use.within === outline.with ? `${RUNTIME}.holder(${SCOPE}, '${name}'), ${name}` : undefined
}

/** As V8 writes a callee into its errors. */
export function nameOf(node: AnyNode): string {
  if (node.type === 'Identifier') return node.name
  if (node.type === 'ThisExpression') return 'this'
  if (node.type === 'Literal') return JSON.stringify(String(node.value))
  if (node.type === 'CallExpression') return `${nameOf(node.callee)}(...)`
  if (node.type !== 'MemberExpression') return '(intermediate value)'
  const { object, property, computed, optional } = node
  const isIndex = property.type === 'Literal' && typeof property.value !== 'string'
  if (isIndex) return `${nameOf(object)}${optional ? '?.' : ''}[${property.raw}]`
  if (computed && property.type !== 'Literal') {
    return `${nameOf(object)}${optional ? '?.' : ''}[${nameOf(property)}]`
  }
  return `${nameOf(object)}${optional ? '?' : ''}.${keyOf(node)}`
}
