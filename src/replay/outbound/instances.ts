import { types } from 'node:util'
import { describe } from '../../diagnostics/errors.js'
import { Picture } from '../../data/snapshot.js'
import type { Contents, TwinSide, Twin, TwinHost } from './twin.js'

/** A picture of an instance, and of each object below it. */
type Album = Map<object, Picture>

/** What all instances of a render know about the objects below them. */
export class Counterparts {
  /** The instance that looks after an object. To the others, it is a plain value. */
  readonly keepers = new Map<object, Instance>()
  /** Between an object that the outside has, and the one that the latest run made in its place. */
  readonly outsides = new WeakMap<object, object>()
  readonly insides = new Map<object, object>()
}

/**
 * The contents of a twin that is an instance of a class from outside, such as a `dayjs`. No copy
 * could stand for it, so the outside keeps the first run's instance. A later run's must be alike,
 * property by property, and changes are carried between the two.
 */
export class Instance implements Contents {
  size = 0
  readonly #host: TwinHost
  readonly #twin: Twin
  readonly #pairs: Counterparts
  #album: Album = new Map()
  /** Objects that changed at an unknown time. That matters only if a later run makes them anew. */
  readonly #lost = new Set<object>()

  constructor(host: TwinHost, twin: Twin, pairs: Counterparts) {
    this.#host = host
    this.#twin = twin
    this.#pairs = pairs
  }

  get #isRemade(): boolean {
    return this.#twin.inside !== this.#twin.outside
  }

  isChanged(side: TwinSide): boolean {
    if (side === 'inside' && this.#isRemade) return !this.#pairUp(false)
    for (const picture of this.#album.values()) if (!picture.isCurrent) return true
    return false
  }

  isResized(): boolean {
    return false
  }

  carryOut(): void {
    this.#keep(this.#host.journal.step(this.#takeOut, this.#twin, undefined))
    if (!this.#isRemade) return
    if (!this.#pairUp(true)) this.#refuse()
    this.undo()
  }

  readChange(): unknown[] {
    return [this.#take(this.#twin.outside)]
  }

  carryIn([album]: unknown[]): void {
    this.#keep(album as Album)
    if (!this.#isRemade) return
    // What the outside added is on both sides, so a run must not have changed it since.
    if (this.#changed().some(({ object }) => !this.#pairs.insides.has(object))) this.#refuse()
    this.undo()
    this.#copy(this.#album, this.#pairs.insides)
  }

  undo(): void {
    for (const picture of this.#changed().filter(this.#isPaired, this)) {
      if (!picture.copyTo(picture.object, (value) => value)) this.#refuse()
    }
  }

  loseTrack(side: TwinSide): boolean {
    if (this.#isRemade) return side === 'inside' || this.#changed().some(this.#isPaired, this)
    for (const { object } of this.#changed()) this.#lost.add(object)
    this.#keep(this.#take(this.#twin.outside))
    return false
  }

  readonly #takeOut = (): Album => {
    if (this.#isRemade) this.#copy(this.#take(this.#twin.inside), this.#pairs.outsides)
    return this.#take(this.#twin.outside)
  }

  #keep(album: Album): void {
    this.#album = album
    this.size = 0
    for (const { contents } of album.values()) this.size += contents.length + 1
  }

  #take(root: object): Album {
    const { keepers, outsides } = this.#pairs
    const album: Album = new Map([[root, new Picture(root)]])
    for (const { contents } of album.values()) {
      for (const value of contents) {
        if (typeof value !== 'object' || value === null || types.isProxy(value)) continue
        const kept = outsides.get(value) ?? value
        if (!keepers.has(kept)) keepers.set(kept, this)
        if (keepers.get(kept) === this && !album.has(value)) album.set(value, new Picture(value))
      }
    }
    return album
  }

  #changed(): Picture[] {
    return [...this.#album.values()].filter(({ isCurrent }) => !isCurrent)
  }

  #isPaired({ object }: Picture): boolean {
    return (this.#pairs.insides.get(object) ?? object) !== object
  }

  /** Whether the template's instance is like the album. With `isAnew`, their objects are paired. */
  #pairUp(isAnew: boolean): boolean {
    const { insides, outsides } = this.#pairs
    const pairs = new Map([[this.#twin.outside, this.#twin.inside]])
    for (const [old, fresh] of pairs) {
      if (isAnew) {
        insides.set(old, fresh)
        outsides.set(fresh, old)
      } else if (insides.get(old) !== fresh && old !== fresh) return false
      if (old === fresh) continue
      const picture = this.#album.get(old)!
      const contents = picture.readAlike(fresh)
      if (!contents || this.#lost.has(old)) return false
      for (let i = 0; i < contents.length; i++) {
        const [value, other] = [picture.contents[i] as object, contents[i] as object]
        if (typeof other !== 'object' || other === null) {
          if (!Object.is(value, other)) return false
        } else if (this.#album.has(value)) {
          if ((pairs.get(value) ?? other) !== other) return false
          pairs.set(value, other)
        } else if (value !== other && insides.get(value) !== other) return false
      }
    }
    return true
  }

  /** Gives the counterpart of each object in an album the counterparts of its contents. */
  #copy(album: Album, counterparts: { get(key: object): object | undefined }): void {
    const convert = (value: unknown): unknown => counterparts.get(value as object) ?? value
    for (const [object, picture] of album) {
      const target = convert(object) as object
      if (target !== object && !picture.copyTo(target, convert)) this.#refuse()
    }
  }

  #refuse(): never {
    return this.#host.refuse(
      `made ${describe(this.#twin.inside)} and handed it to outside code, and cannot show that ` +
        'each run makes it alike, as with private fields. Make it with once(() => …)',
    )
  }
}
