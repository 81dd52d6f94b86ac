// Tells the runtime of each assignment to a property, and each `delete`.

import type { AnyNode, MemberExpression } from 'acorn'
import { literalOf } from '../../syntax/literal-outline.js'
import { targetsOf } from '../../syntax/names.js'
import { keyOf, unwrap } from '../../syntax/tree.js'
import { isOfEta } from './outline.js'
import { RUNTIME, SITES, TEMP, type RewriteContext } from './context.js'

function isMarkable(node: AnyNode): node is MemberExpression {
  if (node.type !== 'MemberExpression' || isOfEta(node)) return false
  return node.property.type !== 'PrivateIdentifier'
}

/** For `=`, `+=`, `++` and `delete`. The mark comes after, since the right side may call a helper. */
export function rewriteWrite(
  context: RewriteContext,
  node: AnyNode,
  left: AnyNode,
): string | undefined {
  const { printer } = context
  const target = unwrap(left)
  if (target.type === 'ChainExpression') return markLastLink(context, target.expression)
  if (!isMarkable(target)) return markTargets(context, target)
  if (target.object.type === 'Super') return `${RUNTIME}.wrote([this], ${printer.inner(node)})`

  const { object, property, computed } = target
  const key = computed ? `(${printer.print(property)})` : JSON.stringify(keyOf(target))
  const gap = printer.breaks(object.end, property.start) + printer.breaks(property.end, target.end)
  const place = `[${printer.print(object)}, ${gap}${key}]`
  printer.set(target, ` ${TEMP}[0][${TEMP}[1]]`)
  return `${RUNTIME}.wrote(${TEMP} = ${place}, ${printer.inner(node)})`
}

/** In `post.classes = []` as a statement, the template keeps no name for the literal. */
export function markAssignedLiteral({ printer, sites }: RewriteContext, node: AnyNode): undefined {
  if (node.type !== 'AssignmentExpression' || node.operator !== '=') return
  const literal = literalOf(node.right)
  if (!literal || !isMarkable(node.left) || node.left.object.type === 'Super') return
  const site = sites.push({ callee: '', literals: [literal], mayChange: false, isGlobal: false })
  const value = printer.print(node.right)
  printer.set(node.right, `${RUNTIME}.assigning(${SITES}[${site - 1}], ${TEMP}[0], ${value})`)
}

/** A pattern or a loop assigns where no call fits in, so its targets get a proxy that reports. */
export function markTargets({ printer }: RewriteContext, pattern: AnyNode): undefined {
  for (const target of targetsOf(pattern).filter(isMarkable)) {
    if (target.object.type === 'Super') continue
    printer.set(target.object, `${RUNTIME}.target(${printer.print(target.object)})`)
  }
  return undefined
}

/** `delete a?.b` */
function markLastLink(context: RewriteContext, link: AnyNode): undefined {
  return isMarkable(link) && link.optional ? markTargets(context, link) : undefined
}
