import { describe, messageOf, PreludeError } from '../core/errors.js'
import { aCount, checkOptions, type Rule } from '../core/options.js'
import { isObject, isPlainObject } from '../core/values.js'
import { encodeCursor } from './cursor.js'
import { column } from './dialect.js'
import { fetch } from './fetch.js'
import { classOf, type Query, type Raw } from './internals.js'
import { qualify, relationLink } from './links.js'
import { applyModifier, loader } from './loader.js'
import { parsePageRequest, parseSort } from './page-request.js'
import { marksOf, placeOf, selectPage } from './page-sql.js'
import { cannotBatch, hasRange } from './per-parent.js'
import type { Loader, Page, PageArgs, PaginatedOptions } from './types.js'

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

function toSql(query: Query, expression: unknown): unknown {
  const knex = query.knex()
  if (typeof expression === 'string') return column(knex, qualify(query, expression))
  if (!isExpression(expression)) {
    throw new PreludeError(
      `A sort must give a column or an expression, but gave ${describe(expression)}.`,
    )
  }
  const source = expression as Partial<Query> & { toKnexRaw?(query: Query): Raw }
  const sql =
    source.toKnexRaw?.(query) ?? source.clone?.().subqueryOf?.(query).toKnexQuery() ?? source
  return knex.raw('(?)', [sql])
}

/**
 * Loads one sorted page of a relation for each parent. Its arguments may come straight from a URL.
 *
 * @example
 * definePreludeMethod(User, 'postsPage', paginated('posts', { sorts: { title: 'title' } }))
 * user.postsPage({ sort: '-title', first: 10, after: cursor })
 */
export function paginated<T, Args extends [PageArgs?, ...unknown[]] | [] = [PageArgs?]>(
  relation: string,
  options: PaginatedOptions<Args>,
): Loader<object, Page<T>, Args> {
  const caller = `paginated('${relation}')`
  const { sorts = {}, modify, ...limits } = checkOptions(caller, options, rules)
  const names = Object.keys(sorts)
  const { defaultSort = names.slice(0, 1), maxPageSize = Math.max(100, limits.pageSize ?? 0) } =
    limits
  const { pageSize = Math.min(20, maxPageSize) } = limits
  if (pageSize > maxPageSize) throw new PreludeError(`${caller}: pageSize is above maxPageSize.`)
  try {
    parseSort(defaultSort, names)
  } catch (error) {
    throw new PreludeError(`${caller}: the defaultSort is wrong. ${messageOf(error)}`)
  }

  return loader(caller, { relation, modify }, async (records, batch) => {
    const link = relationLink(classOf(records[0]!), relation)
    const id = link.model.getIdRelationProperty()
    if (id.size === 0)
      throw new PreludeError(`${link.model.name} needs an idColumn to be paginated.`)
    const table = link.model.getTableName()
    const request = parsePageRequest(batch.args[0], {
      table,
      sorts: names,
      defaultSort,
      pageSize,
      maxPageSize,
      idSize: id.size,
    })

    let expressions: unknown[] = []
    const { parentOf, factsOf } = await fetch(link, records, batch, {
      modify(query) {
        applyModifier(query, modify, batch)
        expressions = request.sort.map(({ name }) => {
          const sort: unknown = sorts[name]
          return typeof sort === 'function' ? sort(query, batch) : sort
        })
      },
      reshape(draft) {
        if (hasRange(draft.sql))
          throw cannotBatch('a limit or offset of its own', 'Leave that to paginated()')
        const order = [...expressions, ...id.props].map((expression, i) => ({
          expression: toSql(draft.query, expression),
          isDescending: request.sort[i]?.isDescending ?? false,
        }))
        return selectPage(draft, order, request)
      },
      isChild(facts) {
        const { rank, start, end } = placeOf(facts, request)
        return rank > start && rank <= end
      },
    })

    return (record, index): Page<unknown> => {
      const { children = [], facts } = parentOf(record, index) ?? {}
      const { total = 0, start = 0, end = 0 } = facts ? placeOf(facts, request) : {}
      const edges = children.map((item) => {
        const own = factsOf.get(item)!
        const cursor = encodeCursor(request.signature, marksOf(own, request.sort.length + id.size))
        return { item, rank: placeOf(own, request).rank, cursor }
      })
      return {
        items: children,
        edges,
        total,
        hasPreviousPage: start > 0,
        hasNextPage: end < total,
        startCursor: edges[0]?.cursor ?? null,
        endCursor: edges.at(-1)?.cursor ?? null,
      }
    }
  })
}
