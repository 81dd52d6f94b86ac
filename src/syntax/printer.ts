import type { AnyNode } from 'acorn'
import { childrenOf, isFunction } from './tree.js'

const STATEMENTS = [
  'ExpressionStatement',
  'VariableDeclaration',
  'ReturnStatement',
  'ThrowStatement',
  'PropertyDefinition',
]

/** Gives the new text of a node, or `undefined` to keep its own, with its children printed. */
export type PrintRule = (node: AnyNode) => string | undefined

/** Prints a tree with some nodes rewritten. Rules must keep each line where it is. */
export class Printer {
  /** The author's text of each function or class that has changed, by its new text. */
  readonly originals = new Map<string, string>()
  readonly #source: string
  readonly #rule: PrintRule
  readonly #overrides = new Map<AnyNode, string>()

  constructor(source: string, rule: PrintRule) {
    this.#source = source
    this.#rule = rule
  }

  print(node: AnyNode): string {
    const text = this.#overrides.get(node) ?? this.#rule(node) ?? this.inner(node)
    if (hasSource(node) && text !== this.original(node)) {
      const skipped = node.type === 'MethodDefinition' && node.static ? 'static'.length : 0
      this.originals.set(text.slice(skipped).trim(), this.original(node).slice(skipped).trim())
    }
    return text
  }

  /** Fixes the text of a node, for when its parent is printed. */
  set(node: AnyNode, text: string): void {
    this.#overrides.set(node, text)
  }

  /** The node's own text from `start` on, with its children printed. */
  inner(node: AnyNode, start: number = node.start): string {
    let text = ''
    let at = start
    for (const child of childrenOf(node)) {
      if (child.start < start) continue
      const printed = this.print(child)
      text += this.#source.slice(at, child.start) + printed
      // A line break may have ended the old text, as after `n++`, where it would not end the new.
      const isOpen = endsByLineBreak(child, node) && !printed.endsWith(';')
      if (isOpen && printed !== this.original(child)) text += ';'
      at = child.end
    }
    return text + this.#source.slice(at, node.end)
  }

  original({ start, end }: { start: number; end: number }): string {
    return this.#source.slice(start, end)
  }

  /** The line breaks of a stretch that a rule leaves out. */
  breaks(start: number, end: number): string {
    return '\n'.repeat(this.#source.slice(start, end).split('\n').length - 1)
  }
}

/** Whether `String()` of some function gives this node's text. */
function hasSource(node: AnyNode): boolean {
  if (node.type === 'Property') return node.method || node.kind !== 'init'
  return (
    isFunction(node) ||
    ['ClassExpression', 'ClassDeclaration', 'MethodDefinition'].includes(node.type)
  )
}

function endsByLineBreak(node: AnyNode, parent: AnyNode): boolean {
  if (parent.type.startsWith('For') && 'body' in parent && parent.body !== node) return false
  return STATEMENTS.includes(node.type)
}
