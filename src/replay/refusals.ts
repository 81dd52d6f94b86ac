// The errors with which a render refuses a template.

import {
  describe,
  inTemplate,
  LimitError,
  PreludeError,
  ReplayError,
} from '../diagnostics/errors.js'
import { labelOf, type Field } from '../fields/fields.js'
import { isObject } from '../util/values.js'

/** Two things are named `preload`, and only Eta has the one in templates. */
export const LOAD_FIRST: string =
  'Load the data first, with preload(records, name) in an Eta template or await preload(records, name) in the route'

/** `problem` completes the sentence "The template …". */
export function refusal(
  template: string | undefined,
  problem: string,
  globals: ReadonlySet<string>,
): ReplayError {
  const hint =
    globals.size === 0
      ? ''
      : ` The page uses ${describeGlobals(globals)}, which is called again in each run, and gets proxies of the records. ` +
        'If that is the cause, put it in app.locals.'
  return new ReplayError(`${nameOf(template)} ${problem}.${hint}`)
}

export function describeGlobals(names: Iterable<string>): string {
  const list = [...names].map((name) => `"${name}"`)
  return `the global${list.length > 1 ? 's' : ''} ${list.join(', ')}`
}

/** A function that was assigned, as in `app.locals.t = () => …`, has no name. */
export function describeHelper(helper: unknown): string {
  return typeof helper === 'function' && helper.name ? `${helper.name}()` : 'a helper'
}

export function departure(
  miss: string,
  { subject, detail, isInCallback }: { subject: unknown; detail: unknown; isInCallback: boolean },
): string {
  // A call has its function among the details, a read its key, and a partial its name as subject.
  const key: unknown = Array.isArray(detail) ? detail.find(isObject) : detail
  const name = isObject(subject) ? (key ?? subject) : subject
  const step = typeof name === 'function' ? describeHelper(name) : describe(name)
  const fix = isInCallback
    ? "A helper gave its callback other values the second time. Call the template's preload() before that helper, or wrap what differs"
    : 'Wrap what differs from run to run, such as a global counter,'
  return `ran again to load ${miss}, and did not repeat its earlier run (near ${step}). ${fix} in once(() => …)`
}

export function tooManySteps(
  template: string | undefined,
  steps: number,
  maxRecords: number,
): LimitError {
  return new LimitError(
    'maxRecords',
    `${nameOf(template)} took so many steps that it went past maxRecords (${maxRecords}), which allows ` +
      `${steps} reads, writes and helper calls. Look for a loop that never ends, or raise maxRecords.`,
  )
}

export function tooSlow(template: string | undefined, timeout: number): LimitError {
  return new LimitError(
    'timeout',
    `${nameOf(template)} went past timeout (${timeout}) while its own code and helpers ran. ` +
      'Look for a loop that never ends or for a slow helper, or raise timeout.',
  )
}

export function notLoadedUnderStrict(
  template: string | undefined,
  field: Field,
  isPreloaded: boolean,
): PreludeError {
  const fix = isPreloaded
    ? "It was preloaded under other options. Give the route's preload() the db, context and scope of the render"
    : `Load it with withGraphFetched() or preload(), or define a prelude with related('${field.name}')`
  return new PreludeError(
    `${labelOf(field)} is not loaded${inTemplate(template)}, and strict is on. ${fix}.`,
  )
}

export function madeAnew(field: Field): string {
  return (
    `has a helper make a record and read ${labelOf(field)} from it in the same call. After ` +
    'each load, the helper would make another record. Have the helper return the record, and read ' +
    `${field.name} in the template`
  )
}

export function closureAsArgument(field: Field): string {
  return (
    `passed a function to ${labelOf(field)}. Each run makes a new function, which would need a new batch. ` +
    'Make the function with once(() => (…) => …), or pass plain values'
  )
}

export function assignedAfterCopy(field: Field): string {
  return (
    `read ${labelOf(field)} from a copy of a record, after a helper had assigned ${field.name} on the record itself. ` +
    "Call the template's preload() before you copy, or read the copy before you call that helper"
  )
}

export function sealedAfterPassing(key: string): string {
  return `passed an object to a helper, sealed or froze it later, and then assigned "${key}". Pass a copy`
}

export function notSynchronous(): PreludeError {
  return new PreludeError(
    'run() needs a synchronous function, but it returned a promise. ' +
      'In async code, use await registry.load(record, name).',
  )
}

function nameOf(template: string | undefined): string {
  return template === undefined ? 'The template' : `The template ${template}`
}
