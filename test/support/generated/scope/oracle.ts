// What a case must give, worked out with no SQL.
import { isThrough, isToOne } from './cases.js'
import { holds, passes } from './conditions.js'
import { items, labels, links, owners } from './world.js'

/** The ids of one owner's rows, in order. */
function oracle(setUp, owner) {
  const { type, mapping, modifier, limit, scopes, defaults, joinsLabel, loader } = setUp
  const isVisible = (table, row) => scopes.every((scope) => passes(scope[table], row))
  let rows = items.filter((item) =>
    type === 'BelongsToOne' ? item.id === owner.itemId : item.ownerId === owner.id,
  )
  if (isThrough(setUp)) {
    rows = links
      .filter(
        (link) => link.ownerId === owner.id && (!setUp.hasLinkModel || isVisible('links', link)),
      )
      .map((link) => items[link.itemId - 1])
  }
  const found = rows
    .filter((row) => passes(mapping, row) && passes(modifier, row) && isVisible('items', row))
    .filter((row) => !defaults || holds(defaults.x, row))
    .filter((row) => !joinsLabel || isVisible('labels', labels[row.labelId - 1]))
    .map(({ id }) => id)
    .sort((x, y) => x - y)
  if (limit) return found.slice(limit.offset, limit.offset + limit.size)
  return isToOne(setUp) && loader !== 'joinRelated' ? found.slice(0, 1) : found
}

/** What `runScopeCase` must give: a value for each owner. */
export function expectedOf(setUp) {
  const summarize = {
    count: (found) => found.length,
    exists: (found) => found.length > 0,
    aggregate: (found) => found.reduce((x, y) => x + y, 0) || null,
    paginated: (found) => [found.length, found.slice(0, 2)],
  }[setUp.loader]
  return owners.map((owner) => oracle(setUp, owner)).map(summarize ?? ((found) => found))
}
