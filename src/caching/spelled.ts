import { types } from 'node:util'
import { linksOf } from '../data/copy-links.js'
import { hasPrivateState, isOpaque } from '../data/private-state.js'
import { ownKeys, shapeOf } from '../data/shapes.js'
import { describe } from '../diagnostics/errors.js'
import { isFieldGetter } from '../fields/accessors.js'
import { fieldsOf, orm, type Fields } from '../fields/fields.js'
import { arrayOf, getterOf, isPlainObject } from '../util/values.js'

/** The object that a template's value stands for. */
export type RealOf = (value: unknown) => unknown

/** Thrown for a value that cannot be spelled out. The message describes it. */
export class Unkeyable extends Error {
  /** The names that lead to it. */
  readonly path: string[] = []
}

// Marks among the words. No value is spelled as a symbol, so none can pass for one.
const [RECORD, OBJECT, END, SEEN, FUNCTION, OTHER] = [...'<()^*?'].map(Symbol)

const LONE_SURROGATE = /\p{Surrogate}/u

/** The prototypes of records that have no private state. Asking takes time. */
const open = new WeakSet<object>()

/**
 * Values spelled out as a flat list, which is equal for two only if a template cannot tell them
 * apart. Unlike the key of a method's arguments it holds no identity, so its text means the same
 * in every process.
 */
export class Spelled {
  readonly words = arrayOf<unknown>()
  /** The records that it has met, at any depth. */
  readonly records = arrayOf<object>()
  /** Those of them that lie in no other record. */
  readonly roots = arrayOf<object>()
  readonly #realOf: RealOf
  readonly #functions: 'by name' | 'refused'
  /** Most records hold no other object, and need no Map. */
  #first: object | undefined
  #seen: Map<object, number> | undefined
  #depth = 0

  constructor(realOf: RealOf, functions: 'by name' | 'refused') {
    this.#realOf = realOf
    this.#functions = functions
  }

  add(value: unknown, name: PropertyKey): this {
    try {
      if (isWord(value)) this.words.push(value)
      else if (typeof value === 'object') this.#addObject(this.#realOf(value) as object)
      else if (typeof value !== 'function') this.words.push(OTHER, typeof value, String(value))
      else if (this.#functions === 'by name') this.words.push(FUNCTION)
      else throw new Unkeyable('a function')
      return this
    } catch (error) {
      if (error instanceof Unkeyable) error.path.unshift(String(name))
      throw error
    }
  }

  /** Each string follows its length, which is quicker than escaping it. */
  get text(): string {
    let text = ''
    for (const word of this.words) {
      if (typeof word === 'string') text += `${word.length}"${word}`
      else text += typeof word === 'symbol' ? word.description : `${word},`
    }
    // In UTF-8, which is what gets hashed, all lone surrogates are the same.
    return LONE_SURROGATE.test(text) ? JSON.stringify(text) : text
  }

  #addObject(object: object): void {
    if (this.#first) {
      const index = (this.#seen ??= new Map([[this.#first, 0]])).get(object)
      if (index !== undefined) return void this.words.push(SEEN, index)
      this.#seen.set(object, this.#seen.size)
    }
    this.#first ??= object
    const fields = fieldsOf(object)
    if (fields) this.#addRecord(object, fields)
    else this.#addData(object)
    this.words.push(END)
  }

  #addRecord(record: object, fields: Fields): void {
    const prototype = Object.getPrototypeOf(record) as object
    if (!open.has(prototype)) {
      if (hasPrivateState(record)) throw privateState(record)
      open.add(prototype)
    }
    this.words.push(RECORD, prototype.constructor.name, orm.tableOf(record))
    this.records.push(record)
    if (this.#depth++ === 0) this.roots.push(record)
    this.#addProperties(record, fields)
    this.#depth--
  }

  #addData(object: object): void {
    const bytes = bytesOf(object)
    const shape = shapeOf(object)
    const prototype = Object.getPrototypeOf(object) as object | null
    this.words.push(OBJECT, prototype?.constructor?.name)
    if (types.isDate(object)) this.add(object.getTime(), 'time')
    else if (types.isRegExp(object)) this.words.push(String(object))
    else if (bytes) this.words.push(bytes.toString('base64'))
    else if (shape && (!isPlainObject(object) || linksOf(object))) {
      shape.read(object).forEach((item, i) => this.add(item, i))
    } else if (!shape && isOpaque(object)) {
      throw privateState(object)
    } else {
      // What `Object.create(defaults)` inherits is data too.
      if (!shape && !Object.hasOwn(prototype!, 'constructor')) this.add(prototype, '__proto__')
      this.#addProperties(object, undefined)
    }
  }

  #addProperties(object: object, fields: Fields | undefined): void {
    for (const key of ownKeys(object)) {
      const getter = getterOf(object, key)
      // `preload` and class fields leave these where the record holds no value.
      if (getter && isFieldGetter(getter)) continue
      if (getter) throw new Unkeyable(`an object with the getter "${String(key)}"`)
      const value = (object as Record<PropertyKey, unknown>)[key]
      if (value === undefined && fields?.has(key as string)) continue
      // Some libraries put the class on each instance.
      if (key === 'constructor' && typeof value === 'function') continue
      if (typeof key === 'string') this.words.push(key)
      else this.add(key, key)
      this.add(value, key)
    }
  }
}

function isWord(value: unknown): boolean {
  if (typeof value === 'number') return !Object.is(value, -0)
  return typeof value === 'string' || typeof value === 'boolean' || value === null
}

function privateState(instance: object): Unkeyable {
  return new Unkeyable(`${describe(instance)}, whose state is private`)
}

function bytesOf(value: object): Buffer | undefined {
  if (types.isArrayBuffer(value)) return Buffer.from(value)
  if (!ArrayBuffer.isView(value)) return undefined
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength)
}
