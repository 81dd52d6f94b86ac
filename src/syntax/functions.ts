import type { AnyNode } from 'acorn'
import { literalOf, type Literal } from './literal-outline.js'
import { resolveNames } from './names.js'
import { cachedByText } from './text-cache.js'
import { contains, isFunction, keyOf, ownerOfThis, parseExpression, unwrap, walk } from './tree.js'
import { alwaysChanges, changedBy, keysReadBy, mayAct } from './actions.js'

/** What a function's source proves about it. Where it proves nothing, the worst is assumed. */
export interface Facts {
  usesThis: boolean
  /** How many arguments it can see. */
  arity: number
  /** The variables that it takes from around it, and those of them that it calls. */
  captures: ReadonlySet<string> | undefined
  calls: ReadonlySet<string>
  /** It neither assigns nor calls. */
  onlyLooks: boolean
  /** It changes its `this`, or something that it takes from around it. */
  keepsState: boolean
  /** A second call would repeat a change that the first has made. */
  repeatsChange: boolean
  /** If it changes nothing, and only reads keys of its first argument: those keys. */
  keysRead: readonly string[] | undefined
  /** The literal that is its whole body. */
  result: Literal | undefined
  /** For a class: its instances have state that is no property. */
  hasPrivateState: boolean
}

const UNKNOWN: Facts = {
  usesThis: true,
  arity: Infinity,
  captures: undefined,
  calls: new Set(),
  onlyLooks: false,
  keepsState: false,
  repeatsChange: false,
  keysRead: undefined,
  result: undefined,
  hasPrivateState: true,
}
const BOUND: Facts = { ...UNKNOWN, usesThis: false }

const known = new WeakMap<object, Facts>()
const factsOfSource = cachedByText(analyse)

export function factsOf(fn: object): Facts {
  let facts = known.get(fn)
  if (facts) return facts
  facts = factsOfSource(sourceOf.call(fn))
  if (facts === UNKNOWN && String(Reflect.get(fn, 'name')).startsWith('bound ')) facts = BOUND
  known.set(fn, facts)
  return facts
}

const sourceOf = Function.prototype.toString

function analyse(source: string): Facts {
  const whole = parseExpression(source)
  const text = whole ? source : `{${source}}`
  const tree = whole ?? methodIn(parseExpression(text))
  if (!tree) return UNKNOWN
  const uses = [...resolveNames(tree).values()]
  const free = uses.filter(({ declaration }) => !declaration)
  if (free.some(({ node }) => node.name === 'eval')) return UNKNOWN

  const captures = new Set(free.map(({ node }) => node.name))
  let usesThis = false
  walk(tree, ({ type }, path) => {
    if (type !== 'ThisExpression' && type !== 'Super') return
    usesThis ||= ownerOfThis(path) === tree
    if (!ownerOfThis(path)) captures.add('this')
  })
  const params = isFunction(tree) ? tree.params : undefined
  const seesAll =
    !params ||
    params.some(({ type }) => type === 'RestElement') ||
    uses.some(({ node }) => node.name === 'arguments')
  const isAround = (node: AnyNode): boolean =>
    node.type === 'MemberExpression'
      ? isAround(unwrap(node.object))
      : node.type === 'ThisExpression' || free.some((use) => use.node === node)
  const called = free.filter(({ node, parent }) => 'callee' in parent && parent.callee === node)
  return {
    usesThis,
    arity: seesAll ? Infinity : params.length,
    captures,
    calls: new Set(called.map(({ node }) => node.name)),
    onlyLooks: isFunction(tree) && !tree.generator && !contains(tree, mayAct),
    keepsState: contains(tree, (node) => changedBy(node).some(isAround)),
    repeatsChange: alwaysChanges(
      tree,
      text,
      (node) => node.type === 'Identifier' && !isAround(node),
    ),
    keysRead: keysReadBy(tree, uses),
    result: isFunction(tree) && !tree.async ? literalOf(unwrap(tree.body)) : undefined,
    hasPrivateState: contains(tree, isPrivateState),
  }
}

function methodIn(tree: AnyNode | undefined): AnyNode | undefined {
  const property = tree?.type === 'ObjectExpression' ? tree.properties[0] : undefined
  return property?.type === 'Property' ? property.value : undefined
}

/** `#name`, or what people and compilers write for it: a WeakMap or WeakSet keyed by `this`. */
function isPrivateState(node: AnyNode): boolean {
  if (node.type === 'PrivateIdentifier') return true
  if (node.type !== 'CallExpression' || node.arguments[0]?.type !== 'ThisExpression') return false
  const name = node.callee.type === 'Identifier' ? node.callee.name : keyOf(node.callee)
  return name === 'set' || name === 'add' || Boolean(name?.toLowerCase().includes('private'))
}
