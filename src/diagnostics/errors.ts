/** The base of every error that the library raises. On its own, it reports misuse. */
export class PreludeError extends Error {
  override name = 'PreludeError'
  /** The line of the Eta template that caused it, where that is known. */
  declare readonly line?: number
}

/** A page request from a URL that cannot be served: an unknown sort, a damaged cursor. */
export class PageRequestError extends PreludeError {
  override name = 'PageRequestError'
  readonly status = 400
}

/** A record was loaded without a column that a lookup needs. Users see a plain PreludeError. */
export class MissingKeyError extends PreludeError {}

/** A batch failed, and nothing caught it. `cause` is the original error. */
export class BatchError extends PreludeError {
  override name = 'BatchError'
  readonly model: string
  readonly prelude: string
  readonly template: string | undefined
  /** The cause's HTTP status, such as 400 for a bad page request or a hook's 403. */
  readonly status: number | undefined

  constructor(
    place: { model: string; prelude: string; template?: string },
    cause: unknown,
    detail: string = messageOf(cause),
  ) {
    super(`${place.model}.${place.prelude} failed${inTemplate(place.template)}: ${detail}`, {
      cause,
    })
    this.model = place.model
    this.prelude = place.prelude
    this.template = place.template
    this.status = statusOf(cause)
  }
}

/** As Express reads it from an error. */
function statusOf(error: unknown): number | undefined {
  const { status, statusCode } = Object(error) as Record<string, unknown>
  return [status, statusCode].find(
    (code): code is number => typeof code === 'number' && code >= 400 && code < 600,
  )
}

/** A render went past `maxBatches`, `maxRecords` or `timeout`. */
export class LimitError extends PreludeError {
  override name = 'LimitError'

  constructor(
    readonly option: 'maxBatches' | 'maxRecords' | 'timeout',
    message: string,
  ) {
    super(message)
  }
}

/** A template did something that a second run cannot repeat exactly. */
export class ReplayError extends PreludeError {
  override name = 'ReplayError'
}

/** Raised under `onNPlusOne: 'throw'`. */
export class NPlusOneError extends PreludeError {
  override name = 'NPlusOneError'
}

export function circleError(names: readonly string[], fix: string): PreludeError {
  return new PreludeError(
    `These preludes load each other in a circle: ${names.join(' → ')}. ${fix}`,
  )
}

/** Works out a line from the stack as it was. That takes time, so it waits until one is needed. */
export type Line = () => number | undefined

/** Ends a message, which so keeps its beginning whether or not the line is known. */
export function atLine(template: string | undefined, line: number | undefined): string {
  return line === undefined ? '' : `\n  at ${template}:${line}`
}

/** Adds the line to an error of the library's that has none. */
export function placeAt<E>(error: E, template: string | undefined, find: Line | undefined): E {
  if (!(error instanceof PreludeError) || error.line !== undefined) return error
  const line = find?.()
  if (line === undefined) return error
  const placed = error.message + atLine(template, line)
  const stack = error.stack?.replace(error.message, () => placed)
  // A correct app meets failed batches too, and may compare their message or send it on.
  const message = error instanceof BatchError ? error.message : placed
  return Object.assign(error, { line, message, stack })
}

export function inTemplate(template: string | undefined): string {
  return template === undefined ? '' : ` in ${template}`
}

export function messageOf(error: unknown): string {
  if (error instanceof Error) return error.message
  return typeof error === 'string' ? error : describe(error)
}

/** Names a wrong value in an error message, without printing an object's data. */
export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 60))
  if (typeof value === 'function') return 'a function'
  if (typeof value !== 'object' || value === null) return String(value)
  if (Array.isArray(value)) return 'an array'
  const name: unknown = value.constructor?.name || Reflect.get(value, Symbol.toStringTag)
  return typeof name === 'string' && name !== 'Object' ? `an instance of ${name}` : 'an object'
}
