import { types } from 'node:util'
import { linksOf } from '../data/copy-links.js'
import { hasPrivateState, isOpaque } from '../data/private-state.js'
import { ownKeys, shapeOf } from '../data/shapes.js'
import { describe } from '../diagnostics/errors.js'
import { isFieldGetter } from '../fields/accessors.js'
import { fieldsOf, orm, type Fields } from '../fields/fields.js'
import { arrayOf, getterOf, isPlainObject, ownValue } from '../util/values.js'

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
  /** How many of the objects around the value at hand are instances within a record. */
  #instances = 0
  /** The properties in which code may keep a result, by their object's number and their name. */
  #memos: Map<string, unknown> | undefined
  readonly #earlier: Spelled | undefined

  /**
   * `earlier` is the same value before a partial ran. Since then a getter may have kept its result
   * in the record's `_html`, or a date on the record may have filled its caches. That is no change,
   * so such a property is spelled as empty as it was.
   */
  constructor(realOf: RealOf, functions: 'by name' | 'refused', earlier?: Spelled) {
    this.#earlier = earlier
    this.#realOf = realOf
    this.#functions = functions
  }

  add(value: unknown, name: PropertyKey): this {
    try {
      if (isWord(value)) this.words.push(value)
      else if (typeof value === 'object') this.#addObject(this.#realOf(value) as object)
      else if (typeof value !== 'function') this.words.push(OTHER, typeof value, String(value))
      else if (this.#functions === 'by name') this.words.push(FUNCTION, this.#codeOf(value))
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

  /** Two calls may give one name to different functions. What a function captures stays unseen. */
  #codeOf(fn: unknown): string {
    return Function.prototype.toString.call(this.#realOf(fn))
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
    } else if (!shape && isOpaque(object) && !isStateless(object)) {
      throw privateState(object)
    } else {
      // What `Object.create(defaults)` inherits is data too.
      if (!shape && !Object.hasOwn(prototype!, 'constructor')) this.add(prototype, '__proto__')
      const step = Number(!shape && this.#depth > 0)
      this.#instances += step
      this.#addProperties(object, undefined)
      this.#instances -= step
    }
  }

  #addProperties(object: object, fields: Fields | undefined): void {
    const number = this.#seen?.get(object) ?? 0
    for (const key of ownKeys(object)) {
      const getter = getterOf(object, key)
      // `preload` and class fields leave these where the record holds no value.
      if (getter && isFieldGetter(getter)) continue
      if (getter) throw new Unkeyable(`an object with the getter "${String(key)}"`)
      let value = (object as Record<PropertyKey, unknown>)[key]
      if (typeof key === 'string' && (fields ? key[0] === '_' : this.#instances > 0)) {
        const id = `${number} ${key}`
        const known = this.#earlier && this.#earlier.#memos
        if (!this.#earlier) (this.#memos ??= new Map()).set(id, value)
        else if (!known?.has(id)) continue
        else if ((known.get(id) ?? null) === null) value = known.get(id)
      }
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

/** An instance of a class that gives it no state at all, such as Luxon's system zone. */
function isStateless(instance: object): boolean {
  const type = ownValue(Object.getPrototypeOf(instance) as object, 'constructor')
  return typeof type === 'function' && ownKeys(instance).length === 0 && !hasPrivateState(instance)
}

function privateState(instance: object): Unkeyable {
  return new Unkeyable(`${describe(instance)}, whose state is private`)
}

function bytesOf(value: object): Buffer | undefined {
  if (types.isArrayBuffer(value)) return Buffer.from(value)
  if (!ArrayBuffer.isView(value)) return undefined
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength)
}
