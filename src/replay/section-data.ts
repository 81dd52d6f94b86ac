import { dataOf, link, linksOf, type Links } from '../core/copies.js'
import { getterOf, isObject, isPlainObject } from '../core/values.js'
import { handleOf } from './handle.js'
import type { Unproxied } from './unproxied.js'

type Data = Record<PropertyKey, unknown>

/** The data that a section began with. It is made of values that last from run to run. */
export class SectionData {
  readonly #values: Data | undefined
  readonly #links: Links | undefined
  readonly #whole: unknown

  constructor(values: Data | undefined, links?: Links, whole?: unknown) {
    this.#values = values
    this.#links = links
    this.#whole = whole
  }

  /** The data once more, for another run of the section. */
  make(): unknown {
    if (!this.#values) return this.#whole
    const data = { ...this.#values }
    if (this.#links) link(data, this.#links)
    return data
  }

  matches(data: unknown): boolean {
    const values = this.#values
    if (!values || !isObject(data)) return !values && data === this.#whole
    const links = linksOf(data)
    const other = (links ? dataOf(data, links) : data) as Data
    for (const key in values) if (!Object.is(values[key], other[key])) return false
    for (const key in other) if (!(key in values)) return false
    if (links?.size !== this.#links?.size) return false
    return (
      !links || [...links].every(([name, { record }]) => this.#links!.get(name)?.record === record)
    )
  }
}

/** Tells data that lasts from data with something in it that the template made. */
export class Lasting {
  readonly #unproxied: Unproxied
  /** Those of the last data, by position. Partials inherit most, and asking a proxy is slow. */
  readonly #proxies: object[] = []

  constructor(unproxied: Unproxied) {
    this.#unproxied = unproxied
  }

  /** `isPlain` says that the data is known to be a fresh object without getters. */
  keep(data: unknown, isPlain: boolean): SectionData | undefined {
    if (!isPlain) {
      if (!isObject(data) || handleOf(data)) return new SectionData(undefined, undefined, data)
      if (!isPlainObject(data) || Object.keys(data).some((key) => getterOf(data, key))) {
        return undefined
      }
    }
    const links = linksOf(data as object)
    const values = dataOf(data as object, links) as Data
    let position = 0
    for (const key in values) if (!this.#lasts(values[key], position++)) return undefined
    for (const key of Object.getOwnPropertySymbols(values)) {
      if (!this.#lasts(values[key], position++)) return undefined
    }
    return new SectionData(values, links)
  }

  #lasts(value: unknown, position: number): boolean {
    if (!isObject(value) || this.#proxies[position] === value) return true
    if (!handleOf(value)) return this.#unproxied.touch(value)
    this.#proxies[position] = value
    return true
  }
}
