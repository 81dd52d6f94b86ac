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
  /** The contents of both sides when they were last in step, and the crossing that it held for. */
  insideContents: unknown[] | undefined
  outsideContents: unknown[] = []
  current = 0
  children: Twin[] = []
  taker: unknown
  credit = 0
  pass = 0

  constructor(readonly shape: Shape | undefined) {}
}
