// A `beforeFind` hook may answer with rows of its own, by `cancelQuery`, that no SQL has seen.

import { messageOf } from '../../diagnostics/errors.js'
import { idKey } from '../../fields/keys.js'
import type { Query } from '../internals.js'
import { itemsOf } from '../sql/inspect.js'
import { afterChecks, noteExecuted, ownChecksOf } from './pending-checks.js'
import { refusal } from './refusal.js'

/** Ids in one query. SQLite nests a condition for each composite one, and allows 1,000. */
const CHUNK = 500

/** Has the database confirm that the scopes would find each of these rows. */
export function checkSuppliedRows(query: Query, rows: object[]): void {
  const model = query.modelClass()
  const refuse = (why: string, method: string = 'conditions'): Error =>
    refusal(query, method, 'rows that cancelQuery() supplies', why)
  const property = model.getIdRelationProperty()
  const ids = [...new Map(rows.map((row) => property.getProps(row)).map((id) => [idKey(id), id]))]
  if (ids.some(([, id]) => id.length === 0 || id.includes(undefined))) {
    throw refuse('they have no id to look up')
  }

  async function countAllowed(chunk: unknown[][]): Promise<number> {
    // The scopes' row hooks will get the supplied rows themselves, and need no check here.
    let built = query
    function note(copy: Query): void {
      noteExecuted((built = copy))
    }
    const lookup = model.query().childQueryOf(query, { fork: true }).onBuild(note)
    const sql = lookup.findByIds(chunk.map((id) => (id.length > 1 ? id : id[0]))).toKnexQuery()
    if (itemsOf(sql).some(({ column }) => column !== '*')) {
      throw refuse('they may hold other columns', 'select()')
    }
    const columns = property.cols.map((name) => `${built.tableRef()}.${name}`)
    sql
      .clear('select')
      .clear('order')
      .clear('limit')
      .clear('offset')
      .distinct(...columns)
    const found = await sql.then(undefined, (error: unknown) => {
      throw refuse(`they could not be looked up (${messageOf(error)})`)
    })
    return afterChecks(found.length, built)
  }

  async function run(): Promise<void> {
    for (let start = 0; start < ids.length; start += CHUNK) {
      const chunk = ids.slice(start, start + CHUNK).map(([, id]) => id)
      if ((await countAllowed(chunk)) < chunk.length) throw refuse('the scope hides some of them')
    }
  }
  ownChecksOf(query)?.byKey.set(rows, { run })
}
