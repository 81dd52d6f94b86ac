import { Entries } from '../batching/entries.js'
import { BatchError, describe, PreludeError } from '../diagnostics/errors.js'
import { fieldsOf, requireField, type Field } from '../fields/fields.js'
import { aBoolean } from '../diagnostics/check-options.js'
import { defaultSettings, withOptions, type Settings } from '../batching/settings.js'
import { parsePaths, recordsIn, type What } from '../batching/paths.js'
import { preloadPaths } from '../batching/preload.js'
import { CoreRegistry } from '../batching/registry.js'
import { Failure } from '../batching/results.js'
import { abandon, isIterable, isObject, isThenable } from '../util/values.js'
import type { ArgsOf, NameOf, ValueOf } from '../objection/types.js'
import { Render } from '../replay/render.js'
import { runFunction } from './run-function.js'
import { checkLocals } from './locals.js'
import type { Options } from './options.js'

/** Loads and remembers values for one request or job. It writes nothing to the records. */
export interface Registry {
  /** Makes the records a collection, so that a load for one of them loads for all. */
  add<T>(records: T): T
  /** Loads a prelude or relation for the record's whole collection. */
  load<R extends object, K extends NameOf<R>>(
    record: R,
    name: K,
    ...args: ArgsOf<R, K>
  ): Promise<ValueOf<R, K>>
  /** Forgets one value, those of a record or of a name, or all. */
  clear(record?: object, name?: string): void
  /** Sets a value, so that it is not loaded. */
  prime<R extends object, K extends NameOf<R>>(record: R, name: K, value: ValueOf<R, K>): void
  /** Runs a synchronous function as a template is run: its reads need no `await`. */
  run<L extends object, T>(locals: L, fn: (locals: L) => T): Promise<T>
}

export interface PreloadOptions extends Options {
  /** Loads again what the records hold already. Default: false. */
  reload?: boolean
}

function fieldOf(caller: string, record: unknown, name: string): Field {
  if (isObject(record) && !isThenable(record)) return requireField(record, name)
  throw new PreludeError(
    `${caller} needs a record to find "${name}" on, but got ${describe(record)}.`,
  )
}

/** An iterator can be read only once, so it becomes an array. */
function reusable<T>(records: T): T {
  const isIterator = isIterable(records) && Object.is(records[Symbol.iterator](), records)
  return isIterator ? ([...records] as T) : records
}

function listOf(records: unknown): unknown[] {
  return isIterable(records) && !fieldsOf(records) ? [...records] : [records]
}

/**
 * Makes the registry of one request or job.
 *
 * @example
 * const registry = createRegistry({ context: { user } })
 * for (const post of registry.add(await Post.query())) await registry.load(post, 'author')
 */
export function createRegistry(options?: Options): Registry {
  const registry = new CoreRegistry(withOptions(defaultSettings, 'createRegistry()', options))
  return {
    add(records) {
      const kept = reusable(records)
      registry.collections.add(recordsIn('registry.add()', listOf(kept)), 'given')
      return kept
    },

    async load(record, name, ...args) {
      const field = fieldOf('registry.load()', record, name)
      const value = await registry.load(record, field, args)
      if (!(value instanceof Failure)) return value as never
      throw new BatchError({ model: field.model, prelude: name }, value.error)
    },

    clear(record, name) {
      if (record !== undefined && name !== undefined) fieldOf('registry.clear()', record, name)
      registry.clear(record, name)
    },

    prime(record, name, value) {
      const field = fieldOf('registry.prime()', record, name)
      if (isThenable(value)) {
        abandon(value)
        throw new PreludeError(
          `registry.prime() was given a promise for ${field.model}.${name}. Await it first.`,
        )
      }
      registry.prime(record, field, value)
    },

    run: (locals, fn) => runIn(registry, 'registry.run()', locals, fn),
  }
}

export async function runIn<L extends object, T>(
  registry: CoreRegistry,
  caller: string,
  locals: L,
  fn: (locals: L) => T,
): Promise<T> {
  if (typeof fn !== 'function') {
    throw new PreludeError(`${caller} needs a function to run, but got ${describe(fn)}.`)
  }
  const render = new Render(registry, undefined, new Entries())
  return runFunction(render, checkLocals(caller, locals), fn)
}

/**
 * Loads preludes and relations now, and keeps them for the records, so that plain reads work
 * anywhere. Resolves to the records.
 *
 * @example
 * await preload(posts, ['commentCount', 'comments.author', { name: 'editableBy', args: [user] }])
 */
export function preload<T>(records: T, what: What, options?: PreloadOptions): Promise<T> {
  return preloadUnder(defaultSettings, records, what, options)
}

export async function preloadUnder<T>(
  base: Settings,
  records: T,
  what: What,
  options: PreloadOptions | undefined,
): Promise<T> {
  const settings = withOptions(base, 'preload()', options, { reload: aBoolean })
  const paths = parsePaths(what)
  const kept = reusable(records)
  await preloadPaths(
    new CoreRegistry(settings, options?.reload),
    recordsIn('preload()', listOf(kept)),
    paths,
  )
  return kept
}
