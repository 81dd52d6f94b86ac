// Has the runtime link each object that is made by a spread or a rest pattern.

import type { AnyNode, ObjectExpression } from 'acorn'
import { childrenOf, contains, isFunction, keyOf } from '../../syntax/tree.js'
import { RUNTIME, type RewriteContext } from './context.js'

/** The literal stays one, for its getters and its order. An arrow holds what each spread gave. */
export function rewriteSpread(
  { printer }: RewriteContext,
  node: ObjectExpression,
): string | undefined {
  if (!node.properties.some(({ type }) => type === 'SpreadElement')) return undefined
  if (contains(node, ({ type }) => type === 'YieldExpression' || type === 'AwaitExpression')) {
    return undefined
  }
  const names: string[] = []
  const parts = node.properties.map((property) => {
    if (property.type === 'Property' && keyOf(property) !== undefined) {
      return JSON.stringify(keyOf(property))
    }
    const name = `__eta_part${names.length}`
    names.push(name)
    if (property.type === 'Property') {
      printer.set(property.key, `${name} = ${printer.print(property.key)}`)
      return `typeof ${name} === 'string' && ${name}`
    }
    printer.set(
      property.argument,
      `${name} = ${RUNTIME}.source(${printer.print(property.argument)})`,
    )
    return name
  })
  return `${RUNTIME}.now((${names.join()}) => ${RUNTIME}.copy(${printer.inner(node)}, [${parts.join()}]))`
}

/**
 * Has each rest pattern in a binding ask its source for the links. Returns the calls that must
 * follow the binding. `isAssignment` says that the pattern declares no variables.
 */
function markRests(context: RewriteContext, node: AnyNode, isAssignment: boolean): string[] {
  if (node.type === 'AssignmentPattern') return markRests(context, node.left, isAssignment)
  if (node.type === 'Property') return markRests(context, node.value, isAssignment)
  if (!['ObjectPattern', 'ArrayPattern', 'RestElement'].includes(node.type)) return []
  const calls = childrenOf(node).flatMap((child) => markRests(context, child, isAssignment))
  const rest = node.type === 'ObjectPattern' ? node.properties.at(-1) : undefined
  if (rest?.type !== 'RestElement' || rest.argument.type !== 'Identifier') return calls

  const taken = childrenOf(node).flatMap((property) => {
    if (property.type !== 'Property') return []
    const key = keyOf(property)
    if (key !== undefined) return JSON.stringify(key)
    return property.key.type === 'Identifier' ? property.key.name : []
  })
  if (taken.length < childrenOf(node).length - 1) return calls
  const name = `__eta_rest${rest.start}`
  if (isAssignment) context.variables.push(name)
  context.printer.set(rest, `[${RUNTIME}.links]: ${name}, ${context.printer.inner(rest)}`)
  return [...calls, `${RUNTIME}.rest(${rest.argument.name}, ${name}, [${taken.join()}])`]
}

/** For each node that binds a pattern. Returns its text, if it has to change as a whole. */
export function rewriteRests(context: RewriteContext, node: AnyNode): string | undefined {
  const { printer } = context
  const callsOf = (patterns: (AnyNode | null | undefined)[], isAssignment = false): string =>
    patterns.flatMap((each) => (each ? markRests(context, each, isAssignment) : [])).join()

  if (node.type === 'VariableDeclarator' && node.init) {
    const calls = callsOf([node.id])
    return calls ? `${printer.inner(node)}, __eta_done${node.start} = (${calls})` : undefined
  }
  if (node.type === 'AssignmentExpression') {
    const calls = callsOf([node.left], true)
    return calls ? `${RUNTIME}.same(${printer.inner(node)}, ${calls})` : undefined
  }
  if (node.type === 'ForOfStatement') {
    const { left, body } = node
    const isDeclared = left.type === 'VariableDeclaration'
    const calls = callsOf([isDeclared ? left.declarations[0]!.id : left], !isDeclared)
    if (calls) printer.set(body, `{${calls};${printer.print(body)}}`)
  } else if (isFunction(node) || node.type === 'CatchClause') {
    const calls = callsOf(isFunction(node) ? node.params : [node.param])
    const body = calls && printer.print(node.body)
    if (body) {
      printer.set(
        node.body,
        node.body.type !== 'BlockStatement' ? `(${calls},${body})` : `{${calls};${body.slice(1)}`,
      )
    }
  }
  return undefined
}
