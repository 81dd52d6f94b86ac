import { types } from 'node:util'
import { linksOf } from '../data/copy-links.js'
import { hasPrivateState, isOpaque } from '../data/private-state.js'
import { ownKeys, shapeOf } from '../data/shapes.js'
import { describe } from '../diagnostics/errors.js'
import { isFieldGetter } from '../fields/accessors.js'
import { fieldsOf, orm, type Fields } from '../fields/fields.js'
import { getterOf, isPlainObject } from '../util/values.js'

/** The object that a template's value stands for. */
export type RealOf = (value: unknown) => unknown

/** Thrown for a value that has no text. The message describes it. */
export class Unkeyable extends Error {
  /** The names that lead to it. */
  readonly path: string[] = []
}

/** The text of each class of records. Asking whether it has private state takes time. */
const labels = new WeakMap<object, string>()

/**
 * Spells values out, so that two have one text only if a template cannot tell them apart. Unlike
 * the key of a method's arguments, it holds no identity, and so means the same in every process.
 */
export class KeyText {
  text = ''
  /** The records that it has met, at any depth. */
  readonly records: object[] = []
  /** Those of them that lie in no other record. */
  readonly roots: object[] = []
  readonly #realOf: RealOf
  readonly #functions: 'by name' | 'refused'
  #seen: Map<object, number> | undefined
  #depth = 0

  constructor(realOf: RealOf, functions: 'by name' | 'refused') {
    this.#realOf = realOf
    this.#functions = functions
  }

  add(value: unknown, name: PropertyKey): this {
    try {
      // An object adds its contents to the text first.
      const end = this.#spell(value)
      this.text += `${end},`
      return this
    } catch (error) {
      if (error instanceof Unkeyable) error.path.unshift(String(name))
      throw error
    }
  }

  #spell(value: unknown): string {
    switch (typeof value) {
      case 'string':
        return JSON.stringify(value)
      case 'number':
        return Object.is(value, -0) ? '-0' : String(value)
      case 'bigint':
        return `${value}n`
      case 'symbol':
        return `symbol ${JSON.stringify(value.description)}`
      case 'function':
        if (this.#functions === 'refused') throw new Unkeyable('a function')
        return 'function'
      case 'object':
        if (value) this.#addObject(this.#realOf(value) as object)
        return value ? ')' : 'null'
      default:
        return String(value)
    }
  }

  #addObject(object: object): void {
    const index = this.#seen?.get(object)
    if (index !== undefined) return void (this.text += `(^${index}`)
    ;(this.#seen ??= new Map()).set(object, this.#seen.size)

    const fields = fieldsOf(object)
    if (fields) return this.#addRecord(object, fields)
    const bytes = bytesOf(object)
    const shape = shapeOf(object)
    const prototype = Object.getPrototypeOf(object) as object | null
    this.text += `(${JSON.stringify(prototype?.constructor?.name)} `
    if (types.isDate(object)) this.add(object.getTime(), 'time')
    else if (types.isRegExp(object)) this.add(String(object), 'source')
    else if (bytes) this.add(bytes.toString('base64'), 'bytes')
    else if (shape && (!isPlainObject(object) || linksOf(object))) {
      shape.read(object).forEach((item, i) => this.add(item, i))
    } else if (!shape && isOpaque(object)) {
      throw new Unkeyable(`${describe(object)}, whose state is private`)
    } else {
      // What `Object.create(defaults)` inherits is data too.
      if (!shape && !Object.hasOwn(prototype!, 'constructor')) this.add(prototype, '__proto__')
      this.#addProperties(object, undefined)
    }
  }

  #addRecord(record: object, fields: Fields): void {
    this.text += labelOfClass(record)
    this.records.push(record)
    if (this.#depth++ === 0) this.roots.push(record)
    this.#addProperties(record, fields)
    this.#depth--
  }

  #addProperties(object: object, fields: Fields | undefined): void {
    for (const key of ownKeys(object)) {
      const getter = getterOf(object, key)
      // `preload` and class fields leave these where the record holds no value.
      if (getter && isFieldGetter(getter)) continue
      if (getter) throw new Unkeyable(`an object with the getter "${String(key)}"`)
      const value: unknown = Reflect.get(object, key)
      if (value === undefined && fields?.has(key as string)) continue
      // Some libraries put the class on each instance.
      if (key === 'constructor' && typeof value === 'function') continue
      this.text += this.#spell(key)
      this.add(value, key)
    }
  }
}

function labelOfClass(record: object): string {
  const prototype = Object.getPrototypeOf(record) as object
  let label = labels.get(prototype)
  if (label === undefined) {
    if (hasPrivateState(record)) throw new Unkeyable(`${describe(record)}, whose state is private`)
    labels.set(prototype, (label = `(record ${JSON.stringify(prototype.constructor.name)} `))
  }
  // A model may name another table for each tenant.
  return label + JSON.stringify(orm.tableOf(record))
}

function bytesOf(value: object): Buffer | undefined {
  if (types.isArrayBuffer(value)) return Buffer.from(value)
  if (!ArrayBuffer.isView(value)) return undefined
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength)
}
