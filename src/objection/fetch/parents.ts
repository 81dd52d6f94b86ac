import { PreludeError } from '../../diagnostics/errors.js'
import { idKey } from '../../fields/keys.js'
import type { Row } from '../internals.js'

/** The records that have one key, and what the query found for that key. */
export class Parent {
  chunk: Chunk | undefined
  children: object[] | undefined
  /** The helper columns of its first row, such as a count. */
  facts: Row | undefined

  constructor(public key: unknown[]) {}
}

/** One Map key for a whole database key. */
export function identify(key: unknown[]): unknown {
  for (const part of key) {
    if (typeof part === 'number' && Number.isInteger(part) && !Number.isSafeInteger(part)) {
      throw new PreludeError(
        `The key ${part} is too large for a JavaScript number, and may have been rounded. ` +
          'Have the database driver return big integers as strings or bigints.',
      )
    }
  }
  return idKey(key.length === 1 ? key[0] : key)
}

const collator = new Intl.Collator('en', { sensitivity: 'base' })
const LETTERS = [...'ABCDEFGHIJKLMNOPQRSTUVWXYZ', 'AE', 'OE']

/** Some letters, such as Ł and Ø, have a base letter although Unicode does not decompose them. */
function baseOf(letter: string): string {
  return LETTERS.find((base) => collator.compare(base, letter) === 0) ?? letter
}

function foldText(text: string): string {
  if (!/[^ -~]/.test(text)) return text.toUpperCase().trimEnd()
  const bare = text.normalize('NFKD').replace(/\p{M}/gu, '')
  return bare.toUpperCase().replace(/[À-ɏ]/g, baseOf).trimEnd()
}

/** The one spelling of a number or uuid, which a column of that type would make of the text. */
function foldSpelling(text: string): string {
  const hex = /^\{?((?:[\dA-F]{4}-?){8})\}?$/.exec(text)?.[1]?.replaceAll('-', '')
  const [, sign, whole, fraction = ''] = /^\s*([+-]?)(\d+)(\.\d*)?$/.exec(hex ?? text) ?? []
  if (whole === undefined) return hex ?? text
  return (sign === '-' ? '-' : '') + whole.replace(/^0+\B/, '') + fraction.replace(/\.?0*$/, '')
}

/** Equal for keys that a database may take for equal: by case, accents, spaces or spelling. */
function fold(key: unknown[]): unknown {
  return idKey(key.map((part) => (typeof part === 'string' ? foldSpelling(foldText(part)) : part)))
}

/** The parents of one query. No two have keys that the database could confuse. */
export class Chunk {
  readonly parents: Parent[] = []
  bindings = 0
  readonly #all: Map<unknown, Parent>
  readonly #byFold = new Map<unknown, Parent>()

  /** `all` holds the parents of every chunk, by key. */
  constructor(all: Map<unknown, Parent>) {
    this.#all = all
  }

  /** Adds the parent, unless it looks like one that is here. */
  tryAdd(id: unknown, parent: Parent, bindings: number): boolean {
    // A number is its own fold, and most keys are numbers, so they stay out of the second Map.
    const folded = typeof id === 'string' ? fold(parent.key) : id
    if (this.#byFold.has(folded)) return false
    if (typeof id === 'string') {
      if (this.#own(folded)) return false
      this.#byFold.set(folded, parent)
    }
    parent.chunk = this
    this.parents.push(parent)
    this.bindings += bindings
    return true
  }

  /** The parent for whose key the database returned a row with this one. */
  match(key: unknown[]): Parent | undefined {
    return this.#own(identify(key)) ?? this.#byFold.get(fold(key)) ?? this.#own(fold(key))
  }

  #own(id: unknown): Parent | undefined {
    const parent = this.#all.get(id)
    return parent?.chunk === this ? parent : undefined
  }
}

/** Splits the parents into as few queries as the limits allow. */
export function intoChunks(
  parents: Map<unknown, Parent>,
  limits: { bindings: number; parents: number },
  bindingsOf: (key: unknown[]) => number,
): Chunk[] {
  const chunks: Chunk[] = []
  parents.forEach((parent, id) => {
    const bindings = bindingsOf(parent.key)
    for (const chunk of chunks) {
      const hasRoom =
        chunk.bindings + bindings <= limits.bindings && chunk.parents.length < limits.parents
      if (hasRoom && chunk.tryAdd(id, parent, bindings)) return
    }
    const chunk = new Chunk(parents)
    chunk.tryAdd(id, parent, bindings)
    chunks.push(chunk)
  })
  return chunks
}
