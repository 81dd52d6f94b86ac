import { takeOrder } from '../sql/inspect.js'
import { aliased, column, exactly, joined } from '../sql/dialect.js'
import type { Knex, Raw, Row, Sql } from '../internals.js'
import type { PageRequest } from './page-request.js'
import { around, RANK, type Draft } from '../fetch/per-parent.js'

export interface OrderTerm {
  expression: unknown
  isDescending: boolean
}

/** A row's place: its page is the ranks after `start`, up to and including `end`. */
export interface PagePlace {
  rank: number
  total: number
  start: number
  end: number
}

export function placeOf(facts: Row, { size, isBackward }: PageRequest): PagePlace {
  const [rank, total] = [Number(facts[RANK]), Number(facts.preludetotal)]
  const low = Number(facts.preludelow)
  const high = Math.max(low, Number(facts.preludehigh))
  return isBackward
    ? { rank, total, start: Math.max(low, high - size), end: high }
    : { rank, total, start: low, end: Math.min(high, low + size) }
}

/** What a row's cursor holds: its sort values, and how many rows before it have just the same. */
export function marksOf(facts: Row, count: number): unknown[] {
  const marks = Array.from({ length: count }, (_, i) => facts[`preludemark${i}`])
  return [...marks, Number(facts[RANK]) - Number(facts.preludetie)]
}

/**
 * One page for each parent. The rows are ranked with NULLs last; `low` and `high` count those up to
 * each cursor. Each parent's first row comes too, since it carries the total of an empty page.
 */
export function selectPage(
  { knex, sql, keyNames }: Draft,
  order: OrderTerm[],
  request: PageRequest,
): Sql {
  const partition = joined(
    knex,
    keyNames.map((name) => column(knex, name)),
  )
  const perParent = (call: Raw): Raw => knex.raw('? over (partition by ?)', [call, partition])

  takeOrder(sql)
  sql.select(...order.map(({ expression }, i) => aliased(knex, expression, `preludesort${i}`)))

  const sorting = order.map(({ isDescending }, i) =>
    knex.raw(`case when ?? is null then 1 else 0 end, ?? ${isDescending ? 'desc' : 'asc'}`, [
      `preludesort${i}`,
      `preludesort${i}`,
    ]),
  )
  const numbering = (name: string): Raw =>
    knex.raw(`${name}() over (partition by ? order by ?)`, [partition, joined(knex, sorting)])
  const ranked = around(sql).select(
    '*',
    aliased(knex, numbering('row_number'), RANK),
    // A join table may link the same row twice.
    aliased(knex, numbering('rank'), 'preludetie'),
    aliased(knex, perParent(knex.raw('count(*)')), 'preludetotal'),
    ...order.map((_, i) =>
      aliased(knex, exactly(knex, column(knex, `preludesort${i}`)), `preludemark${i}`),
    ),
  )

  // The cursor's own row, if it is unchanged, gives the place exactly, whatever the column's type.
  // If it is gone or has moved, its values do.
  function rowsUpTo(cursor: unknown[], isIncluded: boolean): Raw {
    const isOwnRow = joined(
      knex,
      [
        ...order.map((_, i) => equals(knex, `preludemark${i}`, cursor[i])),
        knex.raw('?? <= ?? + ?', [RANK, 'preludetie', cursor.at(-1)]),
      ],
      ' and ',
    )
    return knex.raw('coalesce(?, ?)', [
      perParent(knex.raw(`max(case when ? then ?? - ${isIncluded ? 0 : 1} end)`, [isOwnRow, RANK])),
      perParent(
        knex.raw('count(case when ? then 1 end)', [precedes(knex, order, cursor, isIncluded)]),
      ),
    ])
  }
  const { after, before, size, isBackward } = request
  const bounded = around(ranked).select(
    '*',
    aliased(knex, after ? rowsUpTo(after, true) : knex.raw('0'), 'preludelow'),
    aliased(knex, before ? rowsUpTo(before, false) : column(knex, 'preludetotal'), 'preludehigh'),
  )

  const isNear = isBackward
    ? knex.raw('?? + ? > ??', [RANK, size, 'preludehigh'])
    : knex.raw('?? <= ?? + ?', [RANK, 'preludelow', size])
  return around(bounded)
    .where(
      knex.raw('?? = 1 or (?? > ?? and ?? <= ?? and ?)', [
        RANK,
        RANK,
        'preludelow',
        RANK,
        'preludehigh',
        isNear,
      ]),
    )
    .orderBy(RANK)
}

function equals(knex: Knex, name: string, value: unknown): Raw {
  return value === null ? knex.raw('?? is null', [name]) : knex.raw('?? = ?', [name, value])
}

/** Whether a row sorts before the cursor's values. */
function precedes(knex: Knex, order: OrderTerm[], cursor: unknown[], orEqual: boolean): Raw {
  return order.reduceRight(
    (onTie: Raw, { isDescending }, i) => {
      const [name, value] = [`preludesort${i}`, cursor[i]]
      const isEarlier =
        value === null
          ? knex.raw('?? is not null', [name])
          : knex.raw(`?? ${isDescending ? '>' : '<'} ?`, [name, value])
      return knex.raw('(? or (? and ?))', [isEarlier, equals(knex, name, value), onTie])
    },
    knex.raw(orEqual ? '1 = 1' : '1 = 0'),
  )
}
