// Who may share a cached partial is never guessed. These give the rest of an error's sentence.

import type { Audience } from '../batching/settings.js'
import { orm } from '../fields/fields.js'

const FIX =
  'a string that is equal only for those who may see the same HTML, such as String(user.id).'

/** Why nothing may be cached under these options. */
export function problemWithOptions({ names, unnamed }: Audience): string | undefined {
  const level = unnamed.find(({ isOfViews }) => !isOfViews || names.length === 0)
  if (!level) return undefined
  const { caller, option } = level
  return `cannot cache, since ${caller} sets "${option}" and no "audience". Set audience beside it: ${FIX}`
}

/** Why a partial that gets one of these records may not be cached. */
export function problemWithRecords(
  { isOfRequest }: Audience,
  records: readonly object[],
): string | undefined {
  const record = isOfRequest ? undefined : records.find(orm.hasOwnDatabase)
  if (!record) return undefined
  return (
    `cannot cache, since a ${record.constructor.name} comes from bindKnex(), or its model overrides ` +
    `knex(). Set "audience" in views.middleware() or in the call: ${FIX}`
  )
}
