import type { AnyNode, CallExpression, FunctionExpression } from 'acorn'
import { resolveNames, targetsOf, type NameUse } from '../../syntax/names.js'
import { isFunction, isName, keyOf, ownerOfThis, walk } from '../../syntax/tree.js'

/** Tells the parts of a compiled template apart, and what the author's parts reach. */
export class Outline {
  readonly uses: ReadonlyMap<AnyNode, NameUse>
  /** The names that the header or the template takes from outside. Any of them may be a global. */
  readonly freeNames = new Set<string>()
  readonly assignedNames = new Set<string>()
  /** The names that the `functionHeader` gives to the template. */
  readonly headerNames = new Set<string>()
  /** Eta's call in `include`. */
  readonly includeCall: CallExpression | undefined
  /** Eta's call of the layout, if nothing runs after it, as is so without `debug` and plugins. */
  readonly finalLayoutCall: CallExpression | undefined
  /** Eta's `with`, under `useWith`. */
  with: AnyNode | undefined
  /** It takes something from the Eta instance or its options, where it may keep state. */
  isOpen = false
  /** It may act where it seems only to read, or tell a proxy from an object. */
  isUnusual = false
  isAsync = false
  mentionsRandom = false
  readonly #tree: FunctionExpression
  /** Eta's declarations lie between the header and the template's own code. */
  readonly #preamble: { start: number; end: number }
  readonly #layout: AnyNode | undefined

  constructor(tree: FunctionExpression) {
    this.#tree = tree
    const statements = tree.body.body
    const declaring = (name: string): AnyNode | undefined =>
      statements.find((statement) => isName(declaredBy(statement)?.id, name))
    const include = declaring('include')
    const last = declaring('blockAsync') ?? declaring('layout')
    this.#preamble = { start: include?.start ?? 0, end: include ? (last ?? include).end : 0 }
    const arrow =
      include?.type === 'VariableDeclaration' ? include.declarations[0]!.init : undefined
    if (arrow && isFunction(arrow) && arrow.body.type === 'CallExpression') {
      this.includeCall = arrow.body
    }

    // Eta's functions are most of a small template's tree. Only their names matter here.
    for (const statement of statements) {
      if (statement.type !== 'FunctionDeclaration' || !this.isPreamble(statement)) continue
      statement.params = []
      statement.body.body = []
    }

    this.#layout = findLayoutCall(tree.body)
    const [before, end] = statements.slice(-2)
    const isFinal = end?.type === 'ReturnStatement' && isOfEta(end.argument, 'res')
    this.finalLayoutCall = isFinal && before ? layoutCallIn(before) : undefined

    this.uses = resolveNames(tree)
    walk(tree, (node, path) => this.#inspect(node, path))
  }

  isPreamble({ start }: AnyNode): boolean {
    return start >= this.#preamble.start && start < this.#preamble.end
  }

  #inspect(node: AnyNode, path: readonly AnyNode[]): void {
    const layout = this.#layout
    if (this.isPreamble(node) || (layout && node.start >= layout.start && node.end <= layout.end)) {
      return
    }
    const isBody = node.start >= this.#preamble.end
    const parent = path.at(-1)!
    if (node.type === 'WithStatement' && ownerOfThis(path) === this.#tree) this.with ??= node
    this.isUnusual ||= isUnusual(node)
    if (keyOf(node) === 'random') this.mentionsRandom = true
    if (isBody && isFunction(node) && node.async && !isMethod(parent)) {
      // Eta 4.6.0 declares these two within the `try` of `debug`, and within the `with`.
      this.isAsync ||= !isName(node.id, 'captureAsync') && !isName(node.id, 'blockAsync')
    }
    if (node.type === 'ThisExpression' && ownerOfThis(path) === this.#tree) {
      const isEtas = keyOf(parent) === 'RuntimeErr' || keyOf(path.at(-2)!) === 'customTags'
      this.isOpen ||= !isEtas
    }

    if (['AssignmentExpression', 'ForInStatement', 'ForOfStatement'].includes(node.type)) {
      for (const target of targetsOf((node as { left: AnyNode }).left)) {
        if (target.type === 'Identifier') this.assignedNames.add(target.name)
      }
    }

    const use = this.uses.get(node)
    if (!use || use.declaration === node) return
    const { declaration } = use
    const { name } = use.node
    if (!declaration) {
      if (node !== this.#tree.id) this.freeNames.add(name)
      this.isAsync ||= isBody && name === 'await'
    } else if (declaration === this.#tree || declaration === this.#tree.params.at(-1)) {
      this.isOpen ||= keyOf(parent) !== 'filepath'
    } else if (isBody && declaration.start > this.#tree.body.start) {
      if (declaration.start < this.#preamble.start) this.headerNames.add(name)
    }
  }
}

/** Whether a node is the property of Eta's `__eta` by that name. */
export function isOfEta(node: AnyNode | null | undefined, key?: string): boolean {
  if (node?.type !== 'MemberExpression' || !isName(node.object, '__eta')) return false
  return key === undefined || keyOf(node) === key
}

function declaredBy(statement: AnyNode): { id?: AnyNode | null } | undefined {
  if (statement.type === 'VariableDeclaration') return statement.declarations[0]
  return statement.type === 'FunctionDeclaration' ? statement : undefined
}

/** It ends the function, or the `try` of `debug`, or in early versions the `with`. */
function findLayoutCall(node: AnyNode): CallExpression | undefined {
  if (node.type === 'TryStatement') return findLayoutCall(node.block)
  if (node.type === 'WithStatement') return findLayoutCall(node.body)
  if (node.type !== 'BlockStatement') return layoutCallIn(node)
  return node.body.map(findLayoutCall).findLast(Boolean)
}

/** The call in `if (__eta.layout) { __eta.res = … }`. */
function layoutCallIn(node: AnyNode): CallExpression | undefined {
  if (node.type !== 'IfStatement' || !isOfEta(node.test, 'layout') || node.alternate) {
    return undefined
  }
  const body = node.consequent.type === 'BlockStatement' ? node.consequent.body : []
  const only = body.length === 1 && body[0]!.type === 'ExpressionStatement' && body[0]!.expression
  if (!only || only.type !== 'AssignmentExpression' || !isOfEta(only.left, 'res')) return undefined
  return only.right.type === 'CallExpression' ? only.right : undefined
}

const HOOKS = ['toString', 'valueOf', 'toPrimitive', 'hasInstance']
const REFLECTION = new Set(
  'Proxy Reflect freeze seal preventExtensions setPrototypeOf defineProperty defineProperties create'.split(
    ' ',
  ),
)

function isUnusual(node: AnyNode): boolean {
  if (node.type === 'Identifier') return REFLECTION.has(node.name)
  if (node.type === 'AssignmentExpression') return HOOKS.includes(keyOf(node.left)!)
  if (node.type !== 'Property' && node.type !== 'MethodDefinition') return false
  const name = node.key.type === 'Identifier' ? node.key.name : keyOf(node.key)
  return node.kind === 'get' || HOOKS.includes(name!)
}

function isMethod(parent: AnyNode): boolean {
  return parent.type === 'MethodDefinition' || (parent.type === 'Property' && parent.method)
}
