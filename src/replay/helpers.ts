import { linksOf } from '../data/copy-links.js'
import { describe, inTemplate, PreludeError } from '../diagnostics/errors.js'
import { advance, loadPaths, parsePaths, recordsIn, type Path } from '../batching/paths.js'
import { Failure } from '../batching/results.js'
import { isIterable, isObject, isThenable } from '../util/values.js'
import { handleOf, isProxy, realOf } from './inbound/handle.js'
import type { Bookmark } from './journal/journal.js'
import type { Render } from './render.js'
import { argsKey } from '../fields/keys.js'
import { isSame } from '../data/shapes.js'

/** Recorded in the journal, so that only the first run to get here does the work. */
function newMemo(): { isDone: boolean; failure?: Failure } {
  return { isDone: false }
}

/** A copy stands for its records too. */
function withCopied(entry: unknown): unknown[] {
  const links = isObject(entry) && !handleOf(entry) ? linksOf(entry) : undefined
  return links ? [entry, ...new Set([...links.values()].map(({ record }) => record))] : [entry]
}

function firstResult(): { kept?: { value: unknown; end: Bookmark } } {
  return {}
}

/** The template helpers that do not depend on the renderer. */
export class TemplateHelpers {
  readonly #render: Render
  #onRead: ((value: unknown) => void) | undefined
  /** What `preload` has found loaded: the records under each path, and the entries of whole lists. */
  readonly #walked = new Map<string, Set<object>[]>()
  readonly #lists = new Map<object, Map<string, { entries: unknown[]; calls: number }>>()
  #changes = 0

  constructor(render: Render) {
    this.#render = render
  }

  misuse(helper: string, problem: string): never {
    const render = this.#render
    return render.fail(new PreludeError(`${helper}()${inTemplate(render.template)} ${problem}`))
  }

  /** Tells the listener of each value or Failure that a read of a prelude or relation gives. */
  watchReads(listener: (value: unknown) => void): void {
    this.#onRead = listener
  }

  get isWatchingReads(): boolean {
    return this.#onRead !== undefined
  }

  noteRead(value: unknown): void {
    this.#onRead?.(value)
  }

  /** Whether the template has handed this object of its own to outside code. */
  isShared(value: unknown): boolean {
    return this.#render.membrane.twins.ofInside(value) !== undefined
  }

  /** Lists the entries of a collection, and makes them load together if there are `fewest` or more. */
  collect(helper: string, records: unknown, fewest: number = 0): unknown[] {
    const render = this.#render
    const real = realOf(records)
    if (!isIterable(real)) {
      const fix = isThenable(real) ? ' Await it in the route.' : ''
      this.misuse(helper, `needs an array or another iterable, but got ${describe(real)}.${fix}`)
    }
    const entries = render.membrane.looks.list(records as Iterable<unknown>)
    const memo = render.journal.step(newMemo, 'collect', undefined)
    // What the template made itself is left out: looking into it would be steps of this run alone.
    if (!memo.isDone && entries.length >= fewest) {
      render.registry.collections.focus(entries.map((entry) => handleOf(entry)?.real))
    }
    memo.isDone = true
    return entries
  }

  eachWithPrelude(records: unknown, callback: unknown): void {
    if (typeof callback !== 'function') {
      this.misuse('eachWithPrelude', `needs a function to call, but got ${describe(callback)}.`)
    }
    this.collect('eachWithPrelude', records).forEach((record, index) => callback(record, index))
  }

  preload(records: unknown, what: unknown): void {
    const render = this.#render
    const { journal, membrane, registry } = render
    const list = handleOf(records)?.real
    const names = isProxy(what) ? [] : Array.isArray(what) ? (what as unknown[]) : [what]
    const isNamed = names.length > 0 && names.every((name) => typeof name === 'string')
    if (journal.step(this.#isRepeated, isNamed ? list : undefined, isNamed ? names.join() : '')) {
      return
    }
    const entries = isIterable(realOf(records)) ? this.collect('preload', records) : [records]
    const given: unknown[] = []
    for (const entry of entries) {
      for (const each of withCopied(entry)) given.push(membrane.toOutside(each))
    }
    const wanted = membrane.toOutside(what)
    const memo = journal.step(newMemo, 'preload', [wanted])
    if (memo.failure) render.fail(memo.failure.error)
    if (memo.isDone) return
    memo.isDone = true

    const { request } = render
    const roots = render.guard(() => recordsIn('preload()', given))
    const paths = render.guard(() => parsePaths(wanted))
    const waiting = paths.filter(
      (path) =>
        render.guard(() =>
          advance(registry, roots, path, request, { walked: this.#walkedFor(path) }),
        ).size > 0,
    )
    if (waiting.length === 0) return
    render.suspend(waiting.map((path) => path.text).join(', '), () =>
      // The next run raises it here, where the line is known.
      loadPaths(registry, roots, waiting, request).catch((error: unknown) => {
        memo.failure = new Failure(error)
      }),
    )
  }

  /** Later runs skip `fn` and its steps. Its result is an outside value from then on. */
  once(fn: unknown): unknown {
    const render = this.#render
    const { journal, membrane } = render
    if (typeof fn !== 'function') this.misuse('once', `needs a function, but got ${describe(fn)}.`)
    if (journal.outside) return fn()
    const memo = journal.step(firstResult, 'once', undefined)
    if (!memo.kept) {
      const twins = membrane.twins.count
      const value = membrane.disown(membrane.unproxied.unrepeated(fn as () => unknown))
      if (journal.stop) throw journal.stop
      membrane.twins.disownSince(twins)
      memo.kept = { value, end: journal.bookmark() }
    }
    journal.skipTo(memo.kept.end)
    return membrane.toTemplate(memo.kept.value)
  }

  /** A `preload` in each row of a list would walk that list as often. */
  readonly #isRepeated = (list: object | undefined, what: string): boolean => {
    const { registry, membrane } = this.#render
    const { count: calls, changes } = membrane.calls
    // What a helper has changed deep down loads when it is read, except under `strict`.
    const now = changes + (registry.settings.strict ? calls : 0)
    if (this.#changes !== now) {
      this.#changes = now
      this.#walked.clear()
      this.#lists.clear()
    }
    if (!Array.isArray(list)) return false
    const known = this.#lists.get(list)?.get(what)
    if (known && (known.calls === calls || isSame(known.entries, list))) {
      known.calls = calls
      return true
    }
    this.#lists.set(
      list,
      (this.#lists.get(list) ?? new Map()).set(what, { entries: list.slice(), calls }),
    )
    return false
  }

  #walkedFor({ text, args }: Path): Set<object>[] {
    const key = text + argsKey(args)
    if (!this.#walked.has(key)) this.#walked.set(key, [])
    return this.#walked.get(key)!
  }
}
