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

/** `problem` completes the sentence "The template …". */
export function refusal(
  template: string | undefined,
  problem: string,
  globals: ReadonlySet<string>,
): ReplayError {
  const hint =
    globals.size === 0
      ? ''
      : ` The page uses ${describeGlobals(globals)}, which each run calls anew, and with proxies. ` +
        'If that is the cause, put it in app.locals.'
  return new ReplayError(`${nameOf(template)} ${problem}.${hint}`)
}

export function describeGlobals(names: Iterable<string>): string {
  const list = [...names].map((name) => `"${name}"`)
  return `the global${list.length > 1 ? 's' : ''} ${list.join(', ')}`
}

export function departure(
  miss: string,
  { subject, detail, isInCallback }: { subject: unknown; detail: unknown; isInCallback: boolean },
): string {
  // A call has its function among the details, a read its key, and a partial its name as subject.
  const key: unknown = Array.isArray(detail) ? detail.find(isObject) : detail
  const name = isObject(subject) ? (key ?? subject) : subject
  const step = typeof name === 'function' ? `${name.name}()` : describe(name)
  const fix = isInCallback
    ? 'A helper gave its callback other values the second time. Load the data with preload() before that helper, or wrap what differs'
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
    ? 'It was preloaded under other options. Give preload() the db, context and scope of the render'
    : `Load it in the route or with preload(), or define a prelude with related('${field.name}')`
  return new PreludeError(
    `${labelOf(field)} is not loaded${inTemplate(template)}, and strict is on. ${fix}.`,
  )
}

export function madeAnew(field: Field): string {
  return (
    `has a helper make a record and read ${labelOf(field)} from it in the same call, which would ` +
    'make another after each load. Have it return the record, and read that in the template'
  )
}

export function closureAsArgument(field: Field): string {
  return (
    `gave ${labelOf(field)} a function that is made anew on every run. ` +
    'Make it with once(() => (…) => …), or pass plain values'
  )
}

export function assignedAfterCopy(field: Field): string {
  return (
    `read ${labelOf(field)} from a copy, and a helper has assigned it on the record since. ` +
    'Read it before that call, or load it with preload() before you copy'
  )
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
