import type { Collection } from './entries.js'
import { atLine, inTemplate, NPlusOneError, type Line } from '../diagnostics/errors.js'
import { labelOf, type Field } from '../fields/fields.js'
import type { Settings } from './settings.js'
import { notify, type NPlusOne } from '../diagnostics/report.js'
import type { Slot } from './slot.js'
import { isDevelopment, warnOnce } from '../diagnostics/warnings.js'

/** Once this many records have each had arguments of their own, a batch loads for its asker alone. */
const ALONE_FROM = 5

const FIXES = {
  arguments:
    'its arguments differ for every record. Pass the same arguments for all, ' +
    'and let the batch function read the rest from each record.',
  collections:
    'its records arrive one by one. Hand them over together: in a local, ' +
    'through withPrelude(records), or through registry.add(records).',
}

export interface Miss {
  /** Misses of the same tick may share one. */
  batch?: object
  slot: Slot
  record: object
  home: Collection
  template: string | undefined
  line?: Line
}

/** Watches the misses of a registry for those that one batch should have served. */
export class NPlusOneWatch {
  #option: Settings['onNPlusOne']
  readonly #threshold: number
  readonly #misses = new Map<Field, Miss[]>()
  readonly #reported = new Set<Field>()

  constructor({ onNPlusOne, nPlusOneThreshold }: Settings) {
    this.#threshold = nPlusOneThreshold
    this.#option = onNPlusOne
  }

  get #handler(): NonNullable<Settings['onNPlusOne']> {
    return (this.#option ??= isDevelopment() ? 'warn' : 'ignore')
  }

  /** Notes a miss. True if its arguments look like this record's alone. */
  note(miss: Miss, locate: (() => Line | undefined) | undefined): boolean {
    const misses = this.#misses.get(miss.slot.field) ?? []
    this.#misses.set(miss.slot.field, misses)
    if (misses.push(miss) >= this.#threshold && this.#handler !== 'ignore') miss.line = locate?.()
    return !miss.slot.shared && areManyAlone(misses, miss.home)
  }

  /** Reports each field once. Best called late, when it is known which arguments were shared. */
  report(): void {
    for (const [field, misses] of this.#misses) {
      if (misses.length < this.#threshold || this.#reported.has(field)) continue
      const handler = this.#handler
      if (handler === 'ignore') return
      const problem = diagnose(field, misses, this.#threshold)
      if (!problem) continue
      if (handler === 'throw') {
        throw Object.assign(new NPlusOneError(problem.message), { line: problem.line })
      }
      this.#reported.add(field)
      if (handler === 'warn') warnOnce(field, problem.template, problem.message)
      else void notify('onNPlusOne', handler, problem)
    }
  }
}

function isOwn(miss: Miss, home: Collection): boolean {
  return miss.home === home && !miss.slot.shared
}

function areManyAlone(misses: Miss[], home: Collection): boolean {
  const records: object[] = []
  return misses.some(
    (miss) =>
      isOwn(miss, home) &&
      !records.includes(miss.record) &&
      records.push(miss.record) >= ALONE_FROM,
  )
}

/** One miss for each record of the collection that asked with arguments of its own. */
function perRecord(misses: Miss[], home: Collection): Miss[] {
  const own = misses.filter((miss) => isOwn(miss, home))
  return [...new Map(own.map((miss) => [miss.record, miss])).values()]
}

function diagnose(field: Field, misses: Miss[], threshold: number): NPlusOne | undefined {
  const byHome = new Map(misses.map((miss) => [miss.home, miss]))
  const met = [...byHome.values()].filter((miss) => miss.home.source === 'met')
  const lone = [...new Map(met.map((miss) => [miss.batch, miss])).values()]
  if (lone.length >= threshold) return describe(field, 'collections', lone)
  for (const home of byHome.keys()) {
    const own = perRecord(misses, home)
    if (own.length >= threshold) return describe(field, 'arguments', own)
  }
  return undefined
}

function describe(field: Field, reason: NPlusOne['reason'], misses: Miss[]): NPlusOne {
  const { template, line: find } = misses.findLast((miss) => miss.line) ?? misses.at(-1)!
  const line = find?.()
  const message =
    `N+1: ${labelOf(field)} took ${misses.length} batches${inTemplate(template)}, ` +
    `because ${FIXES[reason]}${atLine(template, line)}`
  return {
    model: field.model,
    name: field.name,
    template,
    line,
    reason,
    batches: misses.length,
    message,
  }
}
