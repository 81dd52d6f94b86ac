import { describe, PageRequestError } from '../../diagnostics/errors.js'
import { decodeCursor } from './page-cursor.js'

export interface SortTerm {
  name: string
  isDescending: boolean
}

/** A checked request. Nothing else of what came from a URL goes further. */
export interface PageRequest {
  sort: SortTerm[]
  /** Names the table and the order, for cursors. */
  signature: string
  size: number
  isBackward: boolean
  after: unknown[] | undefined
  before: unknown[] | undefined
}

export interface PageRules {
  table: string
  sorts: string[]
  defaultSort: string | readonly string[]
  pageSize: number
  maxPageSize: number
  idSize: number
}

/** An empty form field is no value. */
function given(value: unknown): unknown {
  return value === null || value === '' ? undefined : value
}

export function parseSort(sort: unknown, known: string[]): SortTerm[] {
  const terms = new Map<string, SortTerm>()
  for (const item of [sort].flat()) {
    for (const text of typeof item === 'string' ? item.split(',') : [item]) {
      const name = typeof text === 'string' ? text.trim().replace(/^-/, '') : undefined
      if (name === undefined || !known.includes(name)) {
        throw new PageRequestError(
          `Unknown sort ${describe(text)}. Sort by ${known.join(', ')}, with a leading "-" for descending order.`,
        )
      }
      if (!terms.has(name)) terms.set(name, { name, isDescending: String(text).trim() !== name })
    }
  }
  return [...terms.values()]
}

function parseSize(name: string, value: unknown): number | undefined {
  if (value === undefined) return undefined
  const size = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value
  if (typeof size === 'number' && size >= 1 && Math.floor(size) === size) return size
  throw new PageRequestError(`"${name}" must be a whole number above 0, but is ${describe(value)}.`)
}

export function badCursor(name: string): PageRequestError {
  return new PageRequestError(
    `The cursor in "${name}" is damaged, or belongs to another sort. Start again from the first page.`,
  )
}

export function parsePageRequest(input: unknown, rules: PageRules): PageRequest {
  if (given(input) !== undefined && (typeof input !== 'object' || Array.isArray(input))) {
    throw new PageRequestError(
      `A page is asked for with { sort, first, after, last, before }, not with ${describe(input)}.`,
    )
  }
  const read = (name: string): unknown => given(Reflect.get((given(input) ?? {}) as object, name))
  const sort = parseSort(read('sort') ?? rules.defaultSort, rules.sorts)
  const signature = JSON.stringify([rules.table, sort])
  const first = parseSize('first', read('first'))
  const last = parseSize('last', read('last'))
  if (first && last) throw new PageRequestError('Give "first" or "last", not both.')

  const [after, before] = ['after', 'before'].map((name) => {
    if (read(name) === undefined) return undefined
    const values = decodeCursor(signature, read(name), sort.length + rules.idSize + 1)
    if (values && Number.isInteger(values.at(-1))) return values
    throw badCursor(name)
  })
  const size = Math.min(first ?? last ?? rules.pageSize, rules.maxPageSize)
  const isBackward = last !== undefined || (first === undefined && !!before && !after)
  return { sort, signature, size, isBackward, after, before }
}
