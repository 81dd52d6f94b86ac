import { linksOf } from '../../data/copy-links.js'
import { listProperties, properties, type Shape } from '../../data/shapes.js'
import { Snapshot } from '../../data/snapshot.js'
import { getterOf, isObject, isPlainObject } from '../../util/values.js'
import { handleOf } from '../inbound/handle.js'
import type { Membrane } from '../membrane.js'

/** The data that a section began with: an object's contents, or a value that lasts as it is. */
export class SectionData extends Snapshot {
  constructor(
    contents: unknown[],
    readonly whole: unknown,
  ) {
    super(NONE, listed, contents)
  }

  /** The data once more, for another run of the section. */
  make(): unknown {
    if (this.whole !== NONE) return this.whole
    const data = {}
    properties.write(data, this.contents)
    return data
  }

  override matches(data: unknown): boolean {
    return this.whole === NONE ? isObject(data) && super.matches(data) : data === this.whole
  }
}

const listed: Shape = {
  ...properties,
  read(data) {
    if (Array.isArray(data)) return data
    const hasSymbols = Object.getOwnPropertySymbols(data).length > 0
    return hasSymbols ? properties.read(data as Record<string, unknown>) : listProperties(data)
  },
}

/** A snapshot keeps its object alive, and no later run has any use for this run's data. */
const NONE = {}

/** Tells data that lasts from run to run from data with something in it that the template made. */
export class Lasting {
  readonly #membrane: Membrane
  /** Those of the last data, by position. Partials inherit most, and asking a proxy is slow. */
  readonly #proxies: unknown[] = []

  constructor(membrane: Membrane) {
    this.#membrane = membrane
  }

  /** `isPlain` says that the data is known to be a fresh object without getters. */
  keep(data: unknown, isPlain: boolean): SectionData | undefined {
    if (!isPlain) {
      if (!isObject(data) || handleOf(data)) return new SectionData([], data)
      const isGetter = (key: string): boolean =>
        Boolean(getterOf(data, key) && !linksOf(data)?.has(key))
      if (!isPlainObject(data) || Object.getOwnPropertyNames(data).some(isGetter)) return undefined
    }
    const contents = listed.read(data as object)
    for (let i = 0; i < contents.length; i++) {
      const value = contents[i]
      if (!isObject(value) || this.#proxies[i] === value) continue
      if (handleOf(value)) this.#proxies[i] = value
      else if (!this.#membrane.unproxied.touch(value)) return undefined
    }
    return new SectionData(contents, NONE)
  }
}
