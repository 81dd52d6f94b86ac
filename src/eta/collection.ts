import { basename, extname } from 'node:path'
import { describe } from '../diagnostics/errors.js'
import { aName, anObject, checkOptions, type Rule } from '../diagnostics/check-options.js'
import type { Replay } from '../replay/contract.js'

interface CollectionOptions {
  as?: string
  locals?: object
  spacer?: string
  empty?: string
}

const rules: Record<string, Rule> = { as: aName, locals: anObject, spacer: aName, empty: aName }

/** Made in a step, so that it lasts from run to run, and a finished partial can be skipped. */
function iteration(index: number, size: number): object {
  return { index, first: index === 0, last: index === size - 1, size }
}

/** `'/comments/_comment-row.eta'` gives `commentRow`. */
function localName(partial: string): string {
  return basename(partial, extname(partial))
    .replace(/^[@_]+/, '')
    .replace(/[-_. ]+(.)/g, (_, letter: string) => letter.toUpperCase())
}

/** `include` renders a partial over a copy of the caller's data, as Eta's own does. */
export function renderCollection(
  replay: Replay,
  include: (partial: string, data: object) => string,
  data: object,
  [partial, records, options]: unknown[],
): string {
  if (typeof partial !== 'string' || partial === '') {
    replay.helpers.misuse(
      'renderCollection',
      `needs a partial's name first, but got ${describe(partial)}.`,
    )
  }
  const {
    as = localName(partial),
    locals,
    spacer,
    empty,
  }: CollectionOptions = options === undefined
    ? {}
    : replay.guard(() =>
        checkOptions(`renderCollection('${partial}')`, options as CollectionOptions, rules),
      )
  const entries = replay.helpers.collect('renderCollection', records)
  const inherited = (): object => replay.copying.inherit(data, locals)
  if (entries.length === 0) return empty ? include(empty, inherited()) : ''

  let html = ''
  for (const [index, entry] of entries.entries()) {
    if (spacer && index > 0) html += include(spacer, inherited())
    const own = inherited() as Record<string, unknown>
    own.iteration = replay.toTemplate(replay.step(iteration, index, entries.length), true)
    own[as] = entry
    html += include(partial, own)
  }
  return html
}
