import type { Shape } from '../core/shapes.js'
import type { Journal } from './journal.js'

export interface TwinHost {
  readonly journal: Journal
  toTemplate(value: unknown): unknown
  /** `taker` is the helper or container that gets the value. */
  toOutside(value: unknown, taker: unknown): unknown
  /** Ends the render. `problem` completes the sentence "The template …". */
  refuse(problem: string): never
}

/** An object or function that the template made, and what the outside was given for it. */
export class Twin {
  /** The template's object. Each run makes its own, and binds it here. */
  inside!: object
  /** The same object in every run, with no proxy in it. */
  outside!: object
  run = -1
  /** The count of all uses of twins, when this one was last used. */
  lastUse = 0
  /** The contents of both sides when they were last in step, and the crossing that it held for. */
  insideContents: unknown[] | undefined
  outsideContents: unknown[] = []
  current = 0
  children: Twin[] = []
  taker: unknown
  credit = 0
  pass = 0

  constructor(readonly shape: Shape | undefined) {}

  /** Whether both sides still hold what they held when they were last in step. */
  isUnchanged(): boolean {
    const { shape, insideContents } = this
    if (!shape) return true
    if (!insideContents || !isSame(shape.read(this.inside), insideContents)) return false
    return this.isOutsideUnchanged()
  }

  isOutsideUnchanged(): boolean {
    return !this.shape || isSame(this.shape.read(this.outside), this.outsideContents)
  }
}

export function isSame(a: unknown[], b: unknown[]): boolean {
  if (a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) if (!Object.is(a[i], b[i])) return false
  return true
}
