// The tables that the generated scopes work on.
import { createTable, range } from '../../blog.js'

export const owners = range(4).map((id) => ({ id, itemId: id === 4 ? null : id * 5 }))
export const items = range(27).map((id) => ({
  id,
  ownerId: ((id * id + (id >> 2)) % 3) + 1,
  labelId: (id % 4) + 1,
  a: id % 3,
  b: Math.floor(id / 3) % 3,
  c: Math.floor(id / 9) % 3,
  secret: 1000 + id,
}))
export const labels = range(4).map((id) => ({ id, a: id % 3, b: (id * 2) % 3, c: id >> 1 }))
export const links = range(40).map((n) => ({
  ownerId: (n % 3) + 1,
  itemId: ((n * 7) % 26) + 1,
  a: n % 3,
  b: n % 2,
  c: (n >> 2) % 3,
}))

/** Tables that a `from` may read in place of `items`. */
export const sources = {
  odd: items.filter(({ id }) => id % 2 === 1),
  early: items.filter(({ id }) => id < 20),
}

export async function createScopeWorld(db) {
  for (const [name, rows] of Object.entries({ owners, items, labels, links, ...sources })) {
    const columns = Object.fromEntries(Object.keys(rows[0]).map((key) => [key, 'integer']))
    await createTable(db, name, columns, rows)
  }
}
