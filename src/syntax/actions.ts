// What a piece of code may do beside reading.

import type { AnyNode } from 'acorn'
import { targetsOf, type NameUse } from './names.js'
import { contains, isFunction, keyOf, unwrap, walk } from './tree.js'

/** A spread or a pattern of an array may use up an iterator. */
const ACTING = new Set([
  'AssignmentExpression',
  'UpdateExpression',
  'CallExpression',
  'NewExpression',
  'TaggedTemplateExpression',
  'SpreadElement',
  'ArrayPattern',
  'ForOfStatement',
  'ForInStatement',
])

export function mayAct(node: AnyNode): boolean {
  return ACTING.has(node.type) || (node.type === 'UnaryExpression' && node.operator === 'delete')
}

/** The methods by which lists, Maps and Sets change. */
const CHANGING = /^(push|pop|shift|unshift|splice|add|set|delete|clear)$/

/** The variables and members that a node changes, as far as it spells that out. */
export function changedBy(node: AnyNode): AnyNode[] {
  if (node.type === 'AssignmentExpression') return targetsOf(node.left)
  if (node.type === 'ForInStatement' || node.type === 'ForOfStatement') return targetsOf(node.left)
  if (node.type === 'UpdateExpression') return [unwrap(node.argument)]
  return node.type === 'CallExpression' && CHANGING.test(keyOf(node.callee) ?? '')
    ? [node.callee]
    : []
}

const BRANCHES = /^(If|Switch|For\w*|While|Try)Statement$|^ConditionalExpression$/

/**
 * Whether a function changes one object that is not its own, and begins to whatever the state is, as
 * `list.push(title)` does. One that sets a flag too, or looks first, may be safe to repeat.
 */
export function alwaysChanges(
  tree: AnyNode,
  source: string,
  isLocal: (node: AnyNode) => boolean,
): boolean {
  const objects = new Set<string>()
  let isCertain = true
  walk(tree, (node, path) => {
    const parent = path.at(-1)
    const isBranch =
      BRANCHES.test(node.type) || (parent?.type === 'LogicalExpression' && parent.right === node)
    if (objects.size === 0 && (isBranch || (node !== tree && isFunction(node)))) isCertain = false
    for (const target of changedBy(node).filter((each) => !isLocal(each))) {
      const { start, end } = target.type === 'MemberExpression' ? target.object : target
      objects.add(source.slice(start, end))
    }
  })
  return isCertain && objects.size === 1
}

/** A call by the name of a method that only reads a text, a Date or a Set. */
function isQuestion(node: AnyNode): boolean {
  const name = node.type === 'CallExpression' ? keyOf(node.callee) : undefined
  if (name === undefined || name.startsWith('set')) return false
  return (
    name === 'has' || Object.hasOwn(String.prototype, name) || Object.hasOwn(Date.prototype, name)
  )
}

/** For a callback such as `(event) => event.day === day`: the keys that it reads of its entry. */
export function keysReadBy(tree: AnyNode, uses: NameUse[]): string[] | undefined {
  if (!isFunction(tree) || tree.generator || tree.async) return undefined
  const [entry] = tree.params
  const mayKeep = (node: AnyNode): boolean => node !== tree && isFunction(node)
  if (contains(tree, (node) => mayKeep(node) || (mayAct(node) && !isQuestion(node)))) {
    return undefined
  }
  const places =
    entry?.type === 'ObjectPattern'
      ? entry.properties
      : uses
          .filter(({ node, declaration }) => declaration === entry && node !== entry)
          .map(({ node, parent }) =>
            parent.type === 'MemberExpression' && parent.object === node ? parent : node,
          )
  const keys = places.map(keyOf)
  const isPlain = entry?.type === 'Identifier' || entry?.type === 'ObjectPattern'
  return isPlain && !keys.includes(undefined) ? [...new Set(keys as string[])] : undefined
}
