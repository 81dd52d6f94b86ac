import type { AnyNode, AssignmentExpression, CallExpression, FunctionExpression } from 'acorn'
import { Printer } from '../../syntax/printer.js'
import { isName } from '../../syntax/tree.js'
import { isOfEta, type Outline } from './outline.js'
import { rewriteCall, rewriteChain } from './rewrite-calls.js'
import { RUNTIME, SCOPE, TEMP, type RewriteContext, type Site } from './context.js'
import { rewriteRests, rewriteSpread } from './rewrite-copies.js'
import { markAssignedLiteral, markTargets, rewriteWrite } from './rewrite-writes.js'
import { findLoops, rewriteLoop } from './rewrite-loops.js'

export interface Rewritten {
  /** The function, with the runtime as a further parameter. Each line is where it was. */
  code: string
  sites: Site[]
  originals: ReadonlyMap<string, string>
}

/** If the template may use `globals`, all that it prints passes the runtime. */
export function rewrite(
  source: string,
  tree: FunctionExpression,
  outline: Outline,
  globals: readonly string[],
): Rewritten {
  const printer = new Printer(source, (node) => rewriteLoop(context, node, rule(context, node)))
  const context: RewriteContext = {
    printer,
    outline,
    globals,
    // The warning about globals counts what each run prints.
    loops: globals.length > 0 ? new Map() : findLoops(tree, outline),
    sites: [],
    variables: [TEMP, SCOPE],
  }
  const body = printer.inner(tree.body)
  const { end } = tree.params.at(-1)!
  const code =
    `${source.slice(0, end)},${RUNTIME}, ${context.variables.join()}` +
    `${source.slice(end, tree.body.start)}${body}`
  return { code, sites: context.sites, originals: printer.originals }
}

function rule(context: RewriteContext, node: AnyNode): string | undefined {
  const { printer, outline } = context
  if (node === outline.includeCall) return rewriteInclude(context, node)
  if (node === outline.finalLayoutCall) return rewriteLayout(context, node)
  if (outline.isPreamble(node)) return undefined
  switch (node.type) {
    case 'ExpressionStatement':
      return markAssignedLiteral(context, node.expression)
    case 'AssignmentExpression':
      if (context.globals.length > 0 && isPrint(node)) {
        printer.set(node.right, `${RUNTIME}.printed(${printer.print(node.right)})`)
      }
      return rewriteWrite(context, node, node.left) ?? rewriteRests(context, node)
    case 'UpdateExpression':
      return rewriteWrite(context, node, node.argument)
    case 'UnaryExpression':
      return node.operator === 'delete' ? rewriteWrite(context, node, node.argument) : undefined
    case 'ForInStatement':
    case 'ForOfStatement':
      return markTargets(context, node.left) ?? rewriteRests(context, node)
    case 'CallExpression':
      return rewriteCall(context, node)
    case 'ChainExpression':
      return rewriteChain(context, node)
    case 'ObjectExpression':
      return rewriteSpread(context, node)
    case 'CatchClause':
      if (node.param?.type !== 'Identifier') return rewriteRests(context, node)
      printer.set(
        node.body,
        `{${RUNTIME}.mend(${node.param.name});${printer.print(node.body).slice(1)}`,
      )
      return undefined
    case 'WithStatement':
      if (node === outline.with) {
        printer.set(node.object, `${SCOPE} = ${printer.print(node.object)}`)
      }
      return undefined
    default:
      return rewriteRests(context, node)
  }
}

function isPrint({ operator, left, right }: AssignmentExpression): boolean {
  return operator === '+=' && isOfEta(left, 'res') && right.type !== 'Literal'
}

/** `this.render(name, { ...it, ...data }, options)`. Early versions of Eta pass the data on as it is. */
function rewriteInclude({ printer }: RewriteContext, call: CallExpression): string | undefined {
  const [name, data, options] = call.arguments
  if (!name || !options || data?.type !== 'ObjectExpression') return undefined
  const [locals, own, more] = data.properties
  if (locals?.type !== 'SpreadElement' || own?.type !== 'SpreadElement' || more) return undefined
  const args = [name, locals.argument, own.argument, options].map((arg) => printer.original(arg))
  return `${RUNTIME}.include(${args.join()})`
}

/** Early versions call `include`, which adds the options itself. */
function rewriteLayout({ printer }: RewriteContext, call: CallExpression): string {
  const args = call.arguments.map((arg) => printer.print(arg))
  if (isName(call.callee, 'include')) args.push('options')
  return `${RUNTIME}.layout(${args.join()})`
}
