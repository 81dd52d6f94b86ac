import {
  dataOf,
  link,
  LINKS,
  linksOf,
  unlink,
  type CopyLink,
  type Linked,
  type CopyLinks,
} from '../../data/copy-links.js'
import { fieldsOf } from '../../fields/fields.js'
import { merge } from '../../data/copy.js'
import { isSame, listProperties, ownKeys, properties } from '../../data/shapes.js'
import { getterOf, isObject, isPlainObject, ownValue } from '../../util/values.js'
import type { ClassFields } from '../../fields/class-fields.js'
import { handleOf } from '../inbound/handle.js'
import type { Membrane } from '../membrane.js'

type Data = Record<PropertyKey, unknown>

/** What goes into a copy, in order: an object from `Copying.source`, or a key that is written out. */
export type CopyPart = unknown

const isListed = Object.prototype.propertyIsEnumerable

function linksOfRecord(real: object, classFields: ClassFields): CopyLinks | undefined {
  const fields = fieldsOf(real)
  if (!fields) return linksOf(real)
  const links = new Map<string, CopyLink>()
  for (const name of fields.keys()) {
    const value: unknown = isListed.call(real, name)
      ? Reflect.get(real, name)
      : ownValue(real, name)
    const isKey = isListed.call(real, name) || classFields.isSwapped(real, name)
    const kind = !isKey ? 'lazy' : value === undefined ? 'blank' : 'held'
    links.set(name, { record: real, kind, value })
  }
  return links
}

/** The contents of `{ ...real }`. */
function readSpread(real: object): unknown[] {
  const isSimple = isPlainObject(real) && Object.getOwnPropertySymbols(real).length === 0
  return isSimple ? listProperties(real) : properties.read({ ...real })
}

/** Makes the copies that a template takes of a record answer for its relations and preludes. */
export class Copying {
  readonly #membrane: Membrane
  readonly #copied = new Set<object>()
  #converted: { contents: unknown[]; data: object } | undefined

  constructor(membrane: Membrane) {
    this.#membrane = membrane
  }

  /** The links that a copy of an outside object gets. */
  linksOf(real: object): Linked[typeof LINKS] {
    const membrane = this.#membrane
    if (!fieldsOf(real) && !Object.hasOwn(real, LINKS)) return undefined
    this.#copied.add(real)
    const links = new Map<string, CopyLink>()
    for (const [name, { record, kind, value }] of membrane.journal.step(
      this.#links,
      real,
      undefined,
    ) ?? []) {
      const proxy = membrane.toTemplate(record) as object
      links.set(name, { record: proxy, kind, value: membrane.toTemplate(value) })
    }
    return { links }
  }

  /**
   * What to spread in place of `value`. It has the same data, and brings the links along. An outside
   * object takes one step, where its traps would take two for each key.
   */
  source(value: unknown): unknown {
    if (!isObject(value)) return value
    const real = handleOf(value)?.real
    if (!real) {
      const links = linksOf(value)
      return links ? withLinks(dataOf(value, links), { links }) : value
    }
    const contents = this.#membrane.journal.step(this.#readData, real, undefined)
    return withLinks(contents ? this.#convert(contents) : { ...value }, this.linksOf(real))
  }

  /** Before a write to a record: its copies must keep what the name stood for until then. */
  beforeWrite(real: object, key: PropertyKey): void {
    const field = this.#copied.has(real) ? fieldsOf(real)?.get(key as string) : undefined
    if (field && field.type !== 'method' && ownValue(real, key) === undefined) {
      this.#membrane.render.reads.load(real, field)
    }
  }

  /** `{ ...locals, ...own }`, the data of a partial. */
  inherit(locals: unknown, own: unknown): object {
    const first = this.#sourceOfLocals(locals) as Linked
    const second = this.source(own) as Linked | undefined
    const data = merge(first, second)
    return first?.[LINKS] || second?.[LINKS] ? this.finish(data, [first, second]) : data
  }

  /** Links a copy that has the data of its parts. */
  finish<T extends object>(copy: T, parts: readonly CopyPart[]): T {
    let links: Map<string, CopyLink> | undefined
    /** Names whose value in the copy came from an earlier record. The last record wins. */
    let outdated: Set<string> | undefined
    for (const part of parts) {
      if (typeof part === 'string') links?.delete(part)
      if (!isObject(part)) continue
      const own = (part as Linked)[LINKS]?.links
      for (const name of links?.keys() ?? []) {
        if (!own?.has(name) && isListed.call(part, name)) links!.delete(name)
      }
      for (const [name, next] of own ?? []) {
        const { kind } = (links ??= new Map()).get(name) ?? {}
        if (kind === 'held' || kind === 'blank') (outdated ??= new Set()).add(name)
        else if (kind !== 'lazy') outdated?.delete(name)
        links.set(name, next)
      }
    }
    if (!links) return copy
    for (const [name, { record, kind }] of links) {
      if (kind !== 'lazy' || outdated?.has(name) || !(name in copy)) continue
      const isData = isListed.call(copy, name) && !getterOf(copy, name)
      // Only to warn at a read is the name linked at all.
      if (!isData || !this.#membrane.render.hints) links.delete(name)
      else links.set(name, { record, kind: 'shadowed', value: (copy as Data)[name] })
    }
    link(copy, links)
    return copy
  }

  /** Links what a rest pattern left of its source, which answered `linked`, without the keys `taken`. */
  rest(copy: object, linked: Linked[typeof LINKS], taken: readonly unknown[]): void {
    if (!linked) return
    const links = new Map(linked.copy ? linksOf(linked.copy) : linked.links)
    for (const key of taken) links.delete(key as string)
    link(copy, links)
  }

  /** `Object.assign`, onto an object of the template's own. */
  assign(target: object, values: readonly unknown[]): object {
    for (const value of values) {
      const source = this.source(value)
      const links = linksOf(target)
      if (links) unlink(target, links)
      Object.assign(target, source)
      this.finish(target, [links && withLinks({}, { links }), source])
    }
    return target
  }

  #convert(contents: unknown[]): Data {
    const data = {}
    properties.write(
      data,
      contents.map((value) => this.#membrane.toTemplate(value)),
    )
    return data
  }

  /** Each partial of a loop inherits the same locals, so their last copy serves while it is true. */
  #sourceOfLocals(locals: unknown): unknown {
    const real = handleOf(locals)?.real
    if (!real || fieldsOf(real) || Object.hasOwn(real, LINKS)) return this.source(locals)
    const contents = this.#membrane.journal.step(this.#readLocals, real, undefined)
    if (this.#converted?.contents === contents) return this.#converted.data
    const data = this.#convert(contents)
    const lasts = ownKeys(data).every((key) => !isObject(data[key]) || handleOf(data[key]))
    if (lasts) this.#converted = { contents, data }
    return data
  }

  readonly #readLocals = (real: object): unknown[] => {
    const contents = readSpread(real)
    const last = this.#converted?.contents
    return last && isSame(last, contents) ? last : contents
  }

  /** A getter has to be a step of its own, since a miss in a later one would call it again. */
  readonly #readData = (real: object): unknown[] | undefined => {
    const hasGetters = Object.keys(real).some((key) => getterOf(real, key))
    return hasGetters || this.#membrane.classFields.hasSwapped(real) ? undefined : readSpread(real)
  }

  readonly #links = (real: object): CopyLinks | undefined =>
    linksOfRecord(real, this.#membrane.classFields)
}

function withLinks(data: object, linked: Linked[typeof LINKS]): object {
  return linked ? Object.defineProperty(data, LINKS, { value: linked }) : data
}
