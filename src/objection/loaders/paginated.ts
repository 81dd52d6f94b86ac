import { describe, messageOf, PreludeError } from '../../diagnostics/errors.js'
import { aCount, checkOptions, type Rule } from '../../diagnostics/check-options.js'
import { isObject, isPlainObject } from '../../util/values.js'
import { encodeCursor } from './page-cursor.js'
import { column } from '../sql/dialect.js'
import { fetch } from '../fetch/fetch.js'
import type { Query, Raw, Row } from '../internals.js'
import { relationLink, type Link } from '../fetch/links.js'
import { applyModifier, columnsNamed, loader } from './definition.js'
import { badCursor, parsePageRequest, parseSort } from './page-request.js'
import { marksOf, placeOf, selectPage } from './page-sql.js'
import type { Parent } from '../fetch/parents.js'
import { cannotBatch, findAlias, hasRange, type Draft } from '../fetch/per-parent.js'
import { rawOf, selectionOf, sqlName } from '../sql/inspect.js'
import { isBlamed } from '../sql/unfit-values.js'
import type { Loader, Page, PageArgs, PaginatedOptions } from '../types.js'

const aSize: Rule = [aCount[0], (value) => aCount[1](value) && value !== Infinity]
const rules: Record<string, Rule> = {
  sorts: [
    'an object of columns, expressions or functions, under names without commas or a leading "-"',
    (sorts) =>
      isPlainObject(sorts) &&
      Object.entries(sorts).every(
        ([name, sort]) =>
          /^[^-,\s][^,\s]*$/.test(name) && (typeof sort === 'string' || isExpression(sort)),
      ),
  ],
  defaultSort: ['the name of a sort', (value) => typeof value === 'string' || Array.isArray(value)],
  pageSize: aSize,
  maxPageSize: aSize,
  modify: ['a modifier', () => true],
}

function isExpression(value: unknown): boolean {
  return (
    typeof value === 'function' ||
    (isObject(value) && ['toKnexRaw', 'toKnexQuery', 'toSQL'].some((name) => name in value))
  )
}

function toSql(link: Link, { knex, query, sql }: Draft, expression: unknown): unknown {
  if (typeof expression === 'string') {
    // As in `orderBy`, an alias in the selection wins over a column of its name.
    const item = findAlias(query, sql, expression)
    return item ? rawOf(knex, item) : column(knex, link.qualify(query, expression))
  }
  if (!isExpression(expression)) {
    throw new PreludeError(
      `A sort must give a column or an expression, but gave ${describe(expression)}.`,
    )
  }
  const source = expression as Partial<Query> & { toKnexRaw?(query: Query): Raw }
  const value =
    source.toKnexRaw?.(query) ?? source.clone?.().subqueryOf?.(query).toKnexQuery() ?? source
  return knex.raw('(?)', [value])
}

/**
 * Loads one sorted page of a relation for each parent. Its arguments may come straight from a URL.
 *
 * @example
 * definePreludeMethod(User, 'postsPage', paginated('posts', { sorts: { title: 'title' } }))
 * user.postsPage({ sort: '-title', first: 10, after: cursor })
 */
export function paginated<
  T,
  Args extends [PageArgs?, ...unknown[]] | [] = [PageArgs?],
  Name extends string = string,
>(relation: Name, options: PaginatedOptions<Args>): Loader<object, Page<T>, Args, Name> {
  const caller = `paginated('${relation}')`
  const { sorts = {}, modify, ...limits } = checkOptions(caller, options, rules)
  const names = Object.keys(sorts)
  const { defaultSort = names.slice(0, 1), maxPageSize = Math.max(100, limits.pageSize ?? 0) } =
    limits
  const { pageSize = Math.min(20, maxPageSize) } = limits
  if (pageSize > maxPageSize) {
    throw new PreludeError(`${caller}: pageSize is above maxPageSize. Raise that too.`)
  }
  try {
    parseSort(defaultSort, names)
  } catch (error) {
    throw new PreludeError(`${caller}: the defaultSort is wrong. ${messageOf(error)}`)
  }

  return loader(caller, { relation, modify }, async (records, batch) => {
    const link = relationLink(records, relation)
    const id = link.model.getIdRelationProperty()
    if (id.size === 0) {
      throw new PreludeError(`${link.model.name} needs an idColumn to be paginated. Give it one.`)
    }
    const table = link.model.getTableName()
    const request = parsePageRequest(batch.args[0], {
      table,
      sorts: names,
      defaultSort,
      pageSize,
      maxPageSize,
      idSize: id.size,
    })

    const cursorOf = (facts: Row): string =>
      encodeCursor(request.signature, marksOf(facts, request.sort.length + id.size))
    /** The first and last row of each page. They lead on even if a hook drops them. */
    const ends = new Map<Parent | undefined, Row[]>()
    let expressions: unknown[] = []
    const { parentOf, factsOf } = await fetch(link, records, batch, {
      modify(query) {
        applyModifier(query, modify, batch)
        expressions = request.sort.map(({ name }) => {
          const sort: unknown = sorts[name]
          return typeof sort === 'function' ? sort(query, batch) : sort
        })
      },
      use: (query, sql) => ({
        loader: 'paginated()',
        hasRows: true,
        columns: columnsNamed(link, query, sql, expressions),
      }),
      reshape(draft) {
        if (hasRange(draft.sql)) {
          throw cannotBatch('a limit or offset of its own', 'Leave that to paginated()')
        }
        const { isDistinct, text } = selectionOf(draft.sql)
        if (
          isDistinct &&
          !text.includes('*') &&
          !id.cols.every((name) => new RegExp(`\\b${sqlName(draft.knex, name)}\\b`).test(text))
        ) {
          throw cannotBatch('distinct without the primary key', 'Select that too')
        }
        const ids = id.cols.map((name) => `${draft.query.tableRef()}.${name}`)
        const order = [...expressions, ...ids].map((expression, i) => ({
          expression: toSql(link, draft, expression),
          isDescending: request.sort[i]?.isDescending ?? false,
        }))
        return selectPage(draft, order, request)
      },
      isChild(facts, parent) {
        const { rank, start, end } = placeOf(facts, request)
        if (rank <= start || rank > end) return false
        ends.set(parent, [ends.get(parent)?.[0] ?? facts, facts])
        return true
      },
    }).catch((error: unknown) => {
      // The sort of that name had another type when the cursor was made.
      for (const name of ['after', 'before'] as const) {
        if (request[name]?.slice(0, -1).some((value) => isBlamed(error, value))) {
          throw badCursor(name)
        }
      }
      throw error
    })

    return (record, index): Page<unknown> => {
      const parent = parentOf(record, index)
      const { children = [], facts } = parent ?? {}
      const [startCursor = null, endCursor = null] = ends.get(parent)?.map(cursorOf) ?? []
      const { total = 0, start = 0, end = 0 } = facts ? placeOf(facts, request) : {}
      const edges = children.map((item) => {
        const own = factsOf.get(item)!
        return { item, rank: placeOf(own, request).rank, cursor: cursorOf(own) }
      })
      return {
        items: children,
        edges,
        total,
        hasPreviousPage: start > 0,
        hasNextPage: end < total,
        startCursor,
        endCursor,
      }
    }
  })
}
