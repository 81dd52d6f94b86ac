import { linksOf } from '../../data/copy-links.js'
import { isSame, listProperties, properties } from '../../data/shapes.js'
import { getterOf, isObject, isPlainObject } from '../../util/values.js'
import { handleOf } from '../inbound/handle.js'
import type { Unproxied } from '../inbound/unproxied.js'

/** The data that a section began with: an object's contents, or a value that lasts as it is. */
export class SectionData {
  constructor(
    readonly contents: unknown[] | undefined,
    readonly whole?: unknown,
  ) {}

  /** The data once more, for another run of the section. */
  make(): unknown {
    if (!this.contents) return this.whole
    const data = {}
    properties.write(data, this.contents)
    return data
  }

  matches(data: unknown): boolean {
    if (!this.contents || !isObject(data)) return !this.contents && data === this.whole
    return isSame(this.contents, contentsOf(data))
  }
}

function contentsOf(data: object): unknown[] {
  const hasSymbols = Object.getOwnPropertySymbols(data).length > 0
  return hasSymbols ? properties.read(data as Record<string, unknown>) : listProperties(data)
}

/** Tells data that lasts from run to run from data with something in it that the template made. */
export class Lasting {
  readonly #unproxied: Unproxied
  /** Those of the last data, by position. Partials inherit most, and asking a proxy is slow. */
  readonly #proxies: unknown[] = []

  constructor(unproxied: Unproxied) {
    this.#unproxied = unproxied
  }

  /** `isPlain` says that the data is known to be a fresh object without getters. */
  keep(data: unknown, isPlain: boolean): SectionData | undefined {
    if (!isPlain) {
      if (!isObject(data) || handleOf(data)) return new SectionData(undefined, data)
      const isGetter = (key: string): boolean =>
        Boolean(getterOf(data, key) && !linksOf(data)?.has(key))
      if (!isPlainObject(data) || Object.getOwnPropertyNames(data).some(isGetter)) return undefined
    }
    const contents = contentsOf(data as object)
    for (let i = 0; i < contents.length; i++) {
      const value = contents[i]
      if (!isObject(value) || this.#proxies[i] === value) continue
      if (handleOf(value)) this.#proxies[i] = value
      else if (!this.#unproxied.touch(value)) return undefined
    }
    return new SectionData(contents)
  }
}
