// Objection 3 hands a child query's rows to their owners before `runAfter` sees them.

import type { Operation, Query } from '../internals.js'
import { refusal } from './refusal.js'

/** Takes from the owners the rows that a scope drops. `dropsRows` names the method that may. */
export function passOnToOwners(
  query: Query,
  { takesFirst, dropsRows }: { takesFirst: boolean; dropsRows: string | undefined },
): void {
  const find = query.findOperation((item) => !!item.assignResultToOwner && !item.assignResult)
  if (find && takesFirst) throw refusal(query, 'first()', 'withGraphFetched()')
  if (!find || !dropsRows) return
  query.runAfter((rows) => {
    if (keepOnly(find, rows)) return rows
    throw refusal(query, `${dropsRows} to replace rows`, 'withGraphFetched()')
  })
}

/** Leaves the owners only these rows. False if these are other objects than theirs. */
function keepOnly({ owner, relationProperty }: Operation, rows: unknown): boolean {
  const kept = new Set([rows].flat())
  const held = new Set<unknown>()
  for (const record of owner!.modelArray) {
    const value = record[relationProperty!]
    const left = [value].flat().filter((row) => kept.has(row))
    for (const row of left) held.add(row)
    record[relationProperty!] = Array.isArray(value) ? left : (left[0] ?? null)
  }
  return held.size > 0 || kept.size === 0
}
