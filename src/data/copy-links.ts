import { dataProperty, getterOf, ownValue } from '../util/values.js'

/** How a copy of a record stands to one of the record's relations or preludes. */
export interface CopyLink {
  readonly record: object
  /**
   * `lazy`: no key of the copy. `blank`: a key, since the record has a class field of that name.
   * `held`: the record's own value was copied. `shadowed`: the copy has another value of that name.
   */
  readonly kind: 'lazy' | 'blank' | 'held' | 'shadowed'
  /** What the key holds. For `lazy`, a prelude's value that was assigned to the record. */
  readonly value: unknown
}

export type CopyLinks = ReadonlyMap<string, CopyLink>

/** Holds a copy's links. A record's proxy answers it too, so that a rest pattern can ask for it. */
export const LINKS: unique symbol = Symbol('links')

export interface Linked {
  readonly [LINKS]?: { readonly copy?: object; readonly links: CopyLinks }
}

let follow: (link: CopyLink, name: string) => unknown

/** Sets what the read of a link gives. */
export function followLinksWith(read: typeof follow): void {
  follow = read
}

/** Shared by all copies, so that those of one model have one hidden class. */
const accessors = new Map<string, PropertyDescriptor>()

function accessorFor(name: string): PropertyDescriptor {
  function get(this: Linked): unknown {
    const link = this[LINKS]?.links.get(name)
    return link && follow(link, name)
  }
  function set(this: object, value: unknown): void {
    Reflect.defineProperty(this, name, dataProperty(value))
  }
  if (!accessors.has(name)) accessors.set(name, { get, set, enumerable: false, configurable: true })
  return accessors.get(name)!
}

/** A class field is a key of the copy, yet its relation must stay out of the JSON. */
function toJSON(this: object): object {
  return dataOf(this)
}

/** Makes a copy answer for its records. */
export function link(copy: object, links: CopyLinks): void {
  if (!Object.isExtensible(copy)) return
  for (const [name, { kind }] of links) {
    if (kind === 'held') continue
    const accessor = accessorFor(name)
    Reflect.defineProperty(
      copy,
      name,
      kind === 'lazy' ? accessor : { ...accessor, enumerable: true },
    )
    if (kind === 'blank' && !('toJSON' in copy)) hide(copy, 'toJSON', toJSON)
  }
  hide(copy, LINKS, { copy, links })
}

/** Leaves a copy with its data alone. */
export function unlink(copy: object, links: CopyLinks): void {
  for (const [name, { kind, value }] of links) {
    if (kind === 'lazy') Reflect.deleteProperty(copy, name)
    else Reflect.defineProperty(copy, name, dataProperty(value))
  }
  Reflect.deleteProperty(copy, LINKS)
}

function hide(copy: object, key: PropertyKey, value: unknown): void {
  Reflect.defineProperty(copy, key, { value, writable: true, configurable: true })
}

/** The links that a copy still has: assigning or deleting a name ends its link. */
export function linksOf(value: object): CopyLinks | undefined {
  if (!Object.hasOwn(value, LINKS)) return undefined
  const { copy, links } = (value as Linked)[LINKS]!
  if (!copy) return links
  for (const [name, link] of links) {
    if (!isIntact(copy, name, link)) {
      return new Map([...links].filter(([name, link]) => isIntact(copy, name, link)))
    }
  }
  return links
}

function isIntact(copy: object, name: string, { kind, value }: CopyLink): boolean {
  if (kind === 'held') return ownValue(copy, name) === value
  return getterOf(copy, name) === accessors.get(name)!.get
}

/** `{ ...value }`, without following a link. */
export function dataOf(value: object, links: CopyLinks | undefined = linksOf(value)): object {
  let hasKeys = false
  for (const { kind } of links?.values() ?? []) hasKeys ||= kind === 'blank' || kind === 'shadowed'
  if (!hasKeys) return { ...value }
  const isListed = (key: PropertyKey): boolean =>
    Object.prototype.propertyIsEnumerable.call(value, key)
  const read = (key: PropertyKey): unknown =>
    links!.has(key as string) ? links!.get(key as string)!.value : Reflect.get(value, key)
  return Object.fromEntries(
    Reflect.ownKeys(value)
      .filter(isListed)
      .map((key) => [key, read(key)]),
  )
}

/** Whether an own property is one that `link` made, and no data. */
export function isLinkage(copy: object, key: PropertyKey, links: CopyLinks): boolean {
  if (key === 'toJSON') return ownValue(copy, key) === toJSON
  return key === LINKS || links.get(key as string)?.kind === 'lazy'
}
