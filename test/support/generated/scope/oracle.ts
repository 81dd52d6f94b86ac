// What a case must give, worked out with no SQL.
import { isThrough, isToOne, joinsInCallback } from './cases.js'
import { holds, passes } from './conditions.js'
import { items, labels, links, owners, sources } from './world.js'

const sourcesOf = ({ from, scopes }) => [from, ...scopes.map((scope) => scope.from)].filter(Boolean)
const joinsLabels = ({ joinsLabel, scopes }) => !!joinsLabel || scopes.some(({ join }) => join)

/** The ids that the scopes' hooks drop from a table. */
const filteredOf = ({ scopes }, table) =>
  scopes.flatMap(({ rowHook: hook }) =>
    hook?.kind === 'filter' && hook.table === table ? hook.id : [],
  )

/** One owner's rows that meet all conditions, before any limit or hook. */
function rowsOf(setUp, owner) {
  const { type, mapping, modifier, scopes, defaults, joinsLabel } = setUp
  const isVisible = (table, row) => scopes.every((scope) => passes(scope[table], row))
  const isJoined = (label) =>
    isVisible('labels', label) &&
    scopes.every(({ join }) => passes(join?.on, label)) &&
    (joinsLabel !== 'own' || passes(setUp.labelled, label))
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
  return rows
    .filter((row) => passes(mapping, row) && passes(modifier, row) && isVisible('items', row))
    .filter((row) => !defaults || holds(defaults.x, row))
    .filter((row) => sourcesOf(setUp).every((name) => sources[name].includes(row)))
    .filter((row) => !joinsLabels(setUp) || isJoined(labels[row.labelId - 1]))
    .sort((x, y) => x.id - y.id)
}

/** The ids of one owner's rows, in order. A hook sees the rows that a limit has left. */
function idsOf(setUp, owner) {
  const { limit, loader } = setUp
  const hiddenLabels = joinsLabels(setUp) ? filteredOf(setUp, 'labels') : []
  const found = rowsOf(setUp, owner)
    .filter(({ labelId }) => !hiddenLabels.includes(labelId))
    .slice(limit?.offset ?? 0, limit ? limit.offset + limit.size : undefined)
    .map(({ id }) => id)
    .filter((id) => !filteredOf(setUp, 'items').includes(id))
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
  return owners.map((owner) => idsOf(setUp, owner)).map(summarize ?? ((found) => found))
}

/** The errors that may stand in for that value, because the case asks what one query cannot do. */
export function refusalsOf(setUp, kind = 'sqlite') {
  const { loader, mask, limit } = setUp
  const isTotal = /count|exists|aggregate|paginated/.test(loader)
  const isSubquery = /joinRelated|with/.test(loader)
  const read = owners.flatMap((owner) => rowsOf(setUp, owner))
  const dropsItem = read.some(({ id }) => filteredOf(setUp, 'items').includes(id))
  // A join that is not the outermost query's own is checked on all its rows.
  const dropsLabel = filteredOf(setUp, 'labels').some((id) =>
    joinsInCallback(setUp) || isSubquery
      ? id <= labels.length
      : read.some(({ labelId }) => labelId === id),
  )
  const isWrapped =
    kind === 'sqlite'
      ? loader === 'paginated' || (limit && /lazy|related/.test(loader))
      : isTotal || isSubquery || limit
  return [
    new Set(sourcesOf(setUp)).size > 1 && /from\(\) on Item clashes/,
    (isTotal || isSubquery) && dropsItem && /runAfter\(\) on Item.*it drops/,
    joinsLabels(setUp) && dropsLabel && /runAfter\(\) on Label.*it drops/,
    mask === 'star' && isWrapped && /two columns named secret|Duplicate column name 'secret'/,
  ].filter(Boolean)
}
