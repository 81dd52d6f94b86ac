import { problemWithRecords } from '../caching/audience.js'
import type { Dependencies } from '../caching/dependencies.js'
import type { Unchanged } from '../caching/unchanged.js'
import { Failure } from '../batching/results.js'
import { fieldsOf } from '../fields/fields.js'
import type { Replay } from '../replay/contract.js'
import { isObject } from '../util/values.js'
import { inTemplate, PreludeError } from '../diagnostics/errors.js'

/** What the partials of one cached list have in common. */
export interface CachedList {
  readonly replay: Replay
  /** The template that holds the call. */
  readonly caller: string | undefined
  /** Whether the caller, or a caller of its, has this name. */
  callerHas(name: string): boolean
  /** Whether only hits would read the record. */
  readonly spares: (record: object) => boolean
  readonly locals: Unchanged
  /** Its partials have all been rendered and checked. */
  isDone: boolean
}

/** A block counts among the names, as the call that reads it. */
export function nameOfBlock(name: string): string {
  return `block('${name}')`
}

/** Tells of each name that is asked for and absent. */
class AbsenceWatch implements ProxyHandler<object> {
  constructor(readonly lack: (name: string) => void) {}

  get(data: object, key: PropertyKey): unknown {
    const value: unknown = (data as Record<PropertyKey, unknown>)[key]
    if (value === undefined) this.has(data, key)
    return value
  }

  has(data: object, key: PropertyKey): boolean {
    // Under `useWith`, compiled code asks for its own variables too.
    if (!(key in data) && typeof key === 'string' && !key.startsWith('__eta')) this.lack(key)
    return key in data
  }

  getOwnPropertyDescriptor(data: object, key: PropertyKey): PropertyDescriptor | undefined {
    return this.has(data, key) ? Reflect.getOwnPropertyDescriptor(data, key) : undefined
  }

  set(data: object, key: PropertyKey, value: unknown): boolean {
    return Reflect.set(data, key, value)
  }
}

/** One partial that is rendered for the cache, with all that it includes. It keeps them to their key. */
export class CachedPartial {
  /** Stands for the caller's blocks, which it does not get. */
  readonly blocks: object = new Proxy(
    Object.create(null) as object,
    new AbsenceWatch((name) => this.#lack(nameOfBlock(name))),
  )
  readonly #watch = new AbsenceWatch((name) => this.#lack(name))
  readonly #name: string
  readonly #record: Unchanged
  #hasRun = false

  constructor(
    readonly list: CachedList,
    readonly dependencies: Dependencies,
    name: string,
    record: Unchanged,
  ) {
    this.#name = name
    this.#record = record
  }

  /** Call before one of its templates runs. Gives the `it` for that. */
  enter(data: unknown, isInherited: boolean): unknown {
    const { replay, locals, isDone } = this.list
    if (!isDone) {
      this.#hasRun = true
      this.#record.resume(replay.report.runs)
      locals.resume(replay.report.runs)
      if (this.#record.isOutdated || locals.isOutdated) this.dependencies.spoil()
    }
    return isInherited ? new Proxy(data as object, this.#watch) : data
  }

  /** Call when a template that got `it` from `enter` has finished. */
  checkKept(it: unknown): void {
    if (!this.list.replay.helpers.isShared(it)) return
    this.refuse(
      'hands all of `it` to a helper, which would not find the names of the caller in it. ' +
        'Pass the helper the values that it needs.',
    )
  }

  /** Call when the last of its templates has finished, or has stopped. */
  leave(): void {
    if (!this.#hasRun) return
    this.#hasRun = false
    if (this.#record.isWritten) this.refuseWrite('its record')
    // They may be large, and the list checks them at its end.
    if (this.list.replay.stop && this.list.locals.isWritten) this.refuseWrite('its locals')
  }

  /** It has read this value of a relation or prelude. */
  noteRead(value: unknown): void {
    if (value instanceof Failure) return this.dependencies.spoil()
    const first: unknown = Array.isArray(value) ? value[0] : value
    if (!isObject(first) || !fieldsOf(first)) return
    const { replay } = this.list
    const problem = problemWithRecords(replay.registry.settings.audience, [first])
    if (problem) replay.helpers.misuse('renderCollection', problem)
  }

  refuseWrite(what: string): never {
    return this.refuse(`changes ${what}, which would not happen on a hit. Work on a copy.`)
  }

  refuse(problem: string): never {
    const { replay, caller } = this.list
    const message = `renderCollection()${inTemplate(caller)} caches ${this.#name}, but that ${problem}`
    return replay.fail(new PreludeError(message))
  }

  #lack(name: string): void {
    if (this.list.callerHas(name)) {
      this.refuse(
        `reads "${name}". A cached partial gets only its record and its locals, which are its key. ` +
          'Pass the value in "locals", or print it outside the partial.',
      )
    }
    this.dependencies.lack(name)
  }
}
