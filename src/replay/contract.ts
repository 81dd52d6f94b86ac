// All that passes between a renderer and its render. `eta/` imports nothing else from this folder.

import type { BatchRequest } from '../batching/batch.js'
import type { CoreRegistry } from '../batching/registry.js'
import type { Line } from '../diagnostics/errors.js'
import type { CacheReport, Report } from '../diagnostics/report.js'
import type { TemplateHelpers } from './helpers.js'
import type { Hints } from './hints.js'
import type { Marks } from './outbound/marks.js'
import type { Copying } from './records/copying.js'
import type { Loops } from './sections/loops.js'
import type { Sections } from './sections/sections.js'

export { isProxy, realOf } from './inbound/handle.js'
export type { CallFacts } from './outbound/marks.js'
export type { Output } from './sections/loop.js'
export type { Section } from './sections/section.js'

/** What a renderer knows of the templates that it has run so far. */
export interface Renderer {
  /** The template that is running, if the page has several. */
  readonly template?: string | undefined
  /** The app's globals that they use. */
  readonly globals: ReadonlySet<string>
  /** They use no global, no getter of their own, and nothing that tells a proxy from an object. */
  readonly isOrdinary: boolean
  /** They may tell a proxy from an object, as by freezing it. */
  readonly tellsProxies: boolean
  /** They report their writes to `Replay.marks`. */
  readonly marksWrites: boolean
  /** They may call `JSON.stringify`. */
  readonly usesJson: boolean
  /** They may ask the time, or for a random value. */
  readonly usesClock: boolean
  /** Some function in them runs with other text than its author's. */
  readonly hasRewritten: boolean
  /** Relations and preludes have to pass for own properties. */
  readonly hasOwnFields: boolean
  /** Notes the line that is running. Only a renderer that parses its templates has this. */
  locate?(): Line | undefined
  /** The text of a function as its author wrote it. */
  sourceOf(text: string): string
  isAuthored(fn: object): boolean
  /** Whether they may pass each other state unseen, so that all have to run again, in order. */
  mayTalk(hasShared: boolean): boolean
}

/** What a render does for its renderer. */
export interface Replay {
  /** Runs `template` again and again, until it finishes without a miss. */
  complete<T>(renderer: Renderer, locals: object, template: (locals: object) => T): Promise<T>
  /** The page's template is found and compiled. The timeout starts anew, to leave that out. */
  start(template: string): void
  /** Call when the renderer's answers have changed during a run. */
  refresh(): void

  readonly template: string | undefined
  readonly report: Readonly<Report>
  readonly isDebug: boolean
  /** After a miss: what is thrown through the template. */
  readonly stop: object | undefined
  /** Whether the template's own code is running, and has not been stopped. */
  readonly isInTemplate: boolean

  /** Does something in the first run that gets here, and gives later runs its result. */
  step<S, D, R>(action: (subject: S, detail: D) => R, subject: S, detail: D): R
  /** An outside value as templates see it. With `isKnown`, it holds no new records. */
  toTemplate(value: unknown, isKnown?: boolean): unknown
  /** Ends the render with this error, whatever the template catches. */
  fail(error: unknown): never
  /** Runs work whose errors end the render. */
  guard<T>(work: () => T): T

  /** For a step that loads something itself. */
  readonly registry: CoreRegistry
  readonly request: BatchRequest
  /** Stops the run. The next one starts when the loading that `start` begins has ended. */
  suspend(what: string, start: () => Promise<void>): never
  addCacheReport(report: CacheReport): CacheReport

  readonly helpers: TemplateHelpers
  readonly marks: Marks
  readonly copying: Pick<Copying, 'inherit' | 'source' | 'finish' | 'rest'>
  readonly sections: Pick<Sections, 'create' | 'skip' | 'enter' | 'finish' | 'handOn' | 'leave'>
  readonly loops: Loops
  /** In development only. */
  readonly hints: Pick<Hints, 'printed'> | undefined
}
