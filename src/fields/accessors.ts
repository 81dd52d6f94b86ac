import { followLinksWith, type CopyLink } from '../data/copy-links.js'
import { PreludeError } from '../diagnostics/errors.js'
import { fieldsOf, labelOf, type Field } from './fields.js'
import { argsKey } from './keys.js'
import { findPreloaded } from './preloaded.js'
import { readUnloaded } from './unloaded.js'
import { dataProperty, type AnyFunction } from '../util/values.js'

/** Answers the reads of preludes and relations while a template or a `computed` runs. */
export interface Reader {
  read(record: object, field: Field, args: readonly unknown[]): unknown
  /** The value of a preloaded relation, if this render may see it. Never loads. */
  preloaded(record: object, field: Field): unknown
  /** Reads a name on a copy that a template made of a record. */
  follow(link: CopyLink, name: string, isInert: boolean): unknown
  noteAssigned(record: object, name: string): void
}

const NO_ARGS: readonly unknown[] = Object.freeze([])
const getters = new WeakSet<AnyFunction>()

// A run is synchronous, so there is at most one innermost reader.
let reader: Reader | undefined
let inert = false

export function withReader<T>(next: Reader | undefined, fn: () => T): T {
  const previous = reader
  reader = next
  try {
    return withInertRelations(false, fn)
  } finally {
    reader = previous
  }
}

/** While inert, an unloaded relation is `undefined`, as the ORM's own code expects. */
export function withInertRelations<T>(next: boolean, fn: () => T): T {
  const previous = setInert(next)
  try {
    return fn()
  } finally {
    inert = previous
  }
}

/** Returns the state that the caller must restore. */
export function setInert(next: boolean): boolean {
  const previous = inert
  inert = next
  return previous
}

followLinksWith((link, name) => {
  if (reader) return reader.follow(link, name, inert)
  return link.kind === 'shadowed' || link.value !== undefined
    ? link.value
    : findPreloaded(link.record, name, '')?.value
})

export function isFieldGetter(getter: AnyFunction): boolean {
  return getters.has(getter)
}

/** The property through which all code reads a prelude. */
export function preludeProperty(field: Field): PropertyDescriptor {
  if (field.type !== 'method') {
    return accessor(field.name, false, (record) => readPrelude(record, field, NO_ARGS))
  }
  function method(this: object, ...args: unknown[]): unknown {
    return readPrelude(this, field, args)
  }
  Object.defineProperty(method, 'name', { value: field.name })
  return { value: method, writable: true, enumerable: false, configurable: true }
}

/** The property through which all code reads a relation that the record does not hold. */
export function relationProperty(name: string): PropertyDescriptor {
  return accessor(name, true, (record, getter) => {
    let value: unknown
    if (reader) {
      const field = fieldsOf(record)?.get(name)
      if (!field) return undefined
      if (!inert) return reader.read(record, field, NO_ARGS)
      value = reader.preloaded(record, field)
    } else {
      value = findPreloaded(record, name, '')?.value
    }
    return value === undefined ? readUnloaded(record, name, getter) : value
  })
}

/** An assigned value stays on the record. A prelude's is hidden from JSON and the database. */
function accessor(
  name: string,
  enumerable: boolean,
  read: (record: object, getter: AnyFunction) => unknown,
): PropertyDescriptor {
  function get(this: object): unknown {
    return read(this, get)
  }
  function set(this: object, value: unknown): void {
    const property = dataProperty(value)
    property.enumerable = enumerable
    Object.defineProperty(this, name, property)
    reader?.noteAssigned(this, name)
  }
  getters.add(get)
  return { get, set, enumerable: false, configurable: true }
}

function readPrelude(record: object, field: Field, args: readonly unknown[]): unknown {
  if (reader) return reader.read(record, field, args)
  const preloaded = findPreloaded(record, field.name, argsKey(args))
  if (preloaded) return preloaded.value
  // Tools that walk a prototype's properties read them on the prototype itself.
  if (Object.hasOwn(record, 'constructor')) return undefined
  const what = field.type === 'method' ? `{ name: '${field.name}', args }` : `'${field.name}'`
  throw new PreludeError(
    `${labelOf(field)} was read outside a render, and is not loaded. Load it first with ` +
      `await preload(records, ${what}), or with batch.load() inside a batch function. ` +
      'A prelude that is defined with computed() can simply read it.',
  )
}

/** The record's inherited property for a field, which an own `undefined` would hide. */
export function inheritedProperty(record: object, name: string): PropertyDescriptor | undefined {
  for (let owner = Object.getPrototypeOf(record); owner; owner = Object.getPrototypeOf(owner)) {
    const property = Object.getOwnPropertyDescriptor(owner, name)
    if (property) return property
  }
  return undefined
}
