import type { Facts } from '../../syntax/functions.js'
import type { Section } from '../sections/section.js'

export type TwinSide = 'inside' | 'outside'

/** Something that the template made, and what the outside was given for it. */
export class Twin {
  /** The template's object. Each run makes its own, and binds it here. */
  inside!: object
  /** The same object in every run. */
  outside!: object
  /** The run that last bound it, and the section that did. */
  run = -1
  section: Section | undefined
  /** For a function that the outside has called. */
  facts: Facts | undefined
  /** A function has none. */
  contents: Contents | undefined
  /** Its contents are on their way out. A miss in a getter among them leaves it so. */
  isMoving = false
  /** The twins among its contents. */
  children: Twin[] = []

  /** The rest is the watch's. For each side, the crossing up to which all changes are known. */
  insideSeen = 0
  outsideSeen = 0
  /** The helper or container that got it last, and in which call. */
  taker: unknown
  call = -1
  credit = 0
  /** The outside has changed it in a call that was not given it, and so has kept it. */
  isBusy = false
  /** For a large one: what comparing it in vain has cost, for each taker. */
  spent: Map<unknown, number> | undefined
  pass = 0
  /** The template's object that last got tripwires. */
  wired: object | undefined
}

/** How the two sides of a twin are compared, and brought in step. */
export interface Contents {
  /** What a comparison costs, children aside. */
  readonly size: number
  /** Whether a side differs from what it held when both were last in step. */
  isChanged(side: TwinSide): boolean
  /** A look at the outside that takes constant time, and finds most changes to a list. */
  isResized(): boolean
  /** Brings the outside in step, by steps that a later run must repeat. */
  carryOut(): void
  /** What the outside changed, and how to make that change on both sides. */
  readChange(): unknown[]
  carryIn(change: unknown[]): void
  /** Takes back what a call did that a miss interrupted. */
  undo(): void
  /** A side changed at an unknown time. Returns whether a page may have come out wrong. */
  loseTrack(side: TwinSide): boolean
}
