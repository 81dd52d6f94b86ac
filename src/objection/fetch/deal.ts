import { PreludeError } from '../../diagnostics/errors.js'
import { arrayOf } from '../../util/values.js'
import type { Link } from './links.js'
import type { Chunk, Parent } from './parents.js'

/** What a query gave after its hooks, and what it had read before them. */
export interface ReadRows {
  result: unknown
  /** The models that the SQL gave, and the parent of each. */
  read: object[]
  parents: Parent[]
  /** The key of a model that a hook has put in, if its own columns can tell. */
  keyOfChild: Link['keyOfChild']
}

/** Finds items in a list, or gives -1. It needs a Map only once an item is not where expected. */
export function finderOf(list: object[]): (item: object, expected?: number) => number {
  let indexes: Map<object, number> | undefined
  return (item, expected = -1) => {
    if (list[expected] === item) return expected
    indexes ??= new Map(list.map((other, index) => [other, index]))
    return indexes.get(item) ?? -1
  }
}

/** Gives each parent its rows. Hooks may have filtered, reordered or replaced them. */
export function dealOut(link: Link, chunk: Chunk, rows: ReadRows): void {
  const { result, read, parents, keyOfChild } = rows
  if (!Array.isArray(result)) throw replacedRows(link)
  const find = finderOf(read)
  for (const [index, child] of (result as object[]).entries()) {
    let parent = parents[find(child, index)]
    if (!parent) {
      const key = keyOfChild?.(child)
      if (!key || key.includes(undefined)) throw replacedRows(link)
      parent = link.match(chunk, key)
    }
    if (parent.children) parent.children.push(child)
    else parent.children = arrayOf(child)
  }
}

function replacedRows({ model }: Link): PreludeError {
  return new PreludeError(
    `A hook of ${model.name} replaced the rows, so their parents are unknown. ` +
      'Have it change, filter or reorder the models that it is given.',
  )
}
