import type { Journal } from '../journal/journal.js'
import type { Membrane } from '../membrane.js'
import { Lasting } from './section-data.js'
import { Section, type Runnable } from './section.js'

/** A part of a run that can run on its own, and where its steps begin. */
export interface Restart {
  position: number
  run(): unknown
}

/**
 * Spares a page most of its repetition. A section that is apart can affect the rest of the page
 * only through its output and through twins. Unless a twin ties the two together:
 *
 * - once it has finished, later runs skip it, and take its output as it is;
 * - after a miss in it, it can run again on its own, until it finishes.
 *
 * The twins of a skipped section stay as it left them. If one is used after all, it is still exact,
 * and that use ties the section for later runs. Only for this are the steps of such a section kept.
 */
export class Sections {
  current: Section | undefined
  run = 0
  readonly #membrane: Membrane
  readonly #journal: Journal
  readonly #lasting: Lasting
  /** The page itself. */
  #root: Section | undefined
  /** The positions at which the first and the latest twin were made. */
  #firstTwin = Infinity
  #lastTwin = -1

  constructor(membrane: Membrane) {
    this.#membrane = membrane
    this.#journal = membrane.journal
    this.#lasting = new Lasting(membrane)
  }

  beginRun(): void {
    this.run++
    this.current = undefined
  }

  /** Call within a step, so that each run gets the same section. */
  create(runnable: Runnable): Section {
    return new Section(runnable)
  }

  /** The output of a finished section, or `undefined` if it has to run. */
  skip(section: Section, data: unknown, isAlike: boolean): string | undefined {
    const { rest } = section
    if (rest === undefined) return undefined
    if (!isAlike || !section.data!.matches(data)) this.#journal.departHere()
    section.parent = this.current
    section.skippedIn = this.run
    if (section.end) this.#journal.skipTo(section.end)
    return typeof rest === 'string' ? rest : rest()
  }

  /** Call right after the step that gave the section. */
  enter(section: Section, data: unknown, isOwnData: boolean): void {
    const journal = this.#journal
    section.data = this.#lasting.keep(data, isOwnData)
    section.isOwnData = isOwnData
    section.shares = this.#membrane.shares
    section.twins = this.#membrane.twins.bound
    section.parent = this.current
    section.start = journal.position
    // Within a call, the outside may make new objects when it is called again.
    section.isApart = section.data !== undefined && !journal.outside && !journal.isInStep
    section.isOpen = true
    this.#root ??= section
    this.current = section
  }

  /** The section has given its output. */
  finish(section: Section, data: unknown, output: string): void {
    if (!section.isOpen) return
    // Data that the caller still holds must be as it was, and have no twin.
    const isLeftAlone =
      section.isOwnData || (section.data?.matches(data) && !this.#membrane.twins.ofInside(data))
    if (isLeftAlone) this.#settle(section, output)
  }

  /**
   * All that is left of the section is `rest`, as a body's layout is. Gives its output, or
   * `undefined` if a miss in it would have to run the section again.
   */
  handOn(section: Section, data: object, rest: (data: object) => string): string | undefined {
    const kept = this.#lasting.keep(data, true)
    if (!kept || !(section.isOwnData || section === this.#root)) return undefined
    const run = (): string => {
      this.leave(section)
      return rest(kept.make() as object)
    }
    return this.#settle(section, run) ? run() : undefined
  }

  leave(section: Section): void {
    if (!section.isOpen) return
    section.isOpen = false
    this.current = section.parent
  }

  /** At a miss: the innermost section that can run again on its own. */
  restart(): Restart | undefined {
    const { render, shares } = this.#membrane
    if (render.renderer.mayTalk(shares > 0)) return undefined
    let section = this.current
    // On its own, it would lack the twins from before it, which outside code may bring in.
    while (section && !(section.isApart && this.#firstTwin >= section.start)) {
      section = section.parent
    }
    if (!section || section === this.#root) return undefined
    const { start, runnable, data, isOwnData } = section
    return { position: start, run: () => runnable.again(data!.make(), isOwnData) }
  }

  /** A row of the loop that began at `start` has finished. Whether later runs may skip it. */
  settleRow(start: number): boolean {
    const { journal, render, unproxied } = this.#membrane
    if (journal.stop || !journal.isLive || this.#lastTwin >= start) return false
    if (!render.renderer.isOrdinary || render.renderer.mayTalk(true)) return false
    unproxied.crossOut()
    return !unproxied.hasChanged
  }

  /** Notes that `rest` is all that is left of the section, if later runs may skip it. */
  #settle(section: Section, rest: Section['rest']): boolean {
    const { journal, render, shares, unproxied } = this.#membrane
    if (render.renderer.mayTalk(shares !== section.shares) || unproxied.hasChanged) return false
    if (!section.isApart || section.isTied || journal.stop || !journal.isLive) return false
    this.#membrane.twins.verifySince(section.twins)
    section.rest = rest
    if (this.#lastTwin >= section.start) section.end = journal.bookmark()
    else journal.dropFrom(section.start)
    return true
  }

  /** The last step made a twin. */
  noteTwin(): void {
    this.#lastTwin = this.#journal.position - 1
    this.#firstTwin = Math.min(this.#firstTwin, this.#lastTwin)
  }

  /** The current section uses a twin that `maker` made. Ties all that hold only one of the two. */
  noteUse(maker: Section | undefined): void {
    if (maker === this.current) return
    let common = maker
    for (; common && !common.isOpen; common = common.parent) tie(common)
    for (let user = this.current; user && user !== common; user = user.parent) tie(user)
  }

  isSkipped(section: Section | undefined): boolean {
    while (section && section.skippedIn !== this.run) section = section.parent
    return section !== undefined
  }

  isSettled(section: Section | undefined): boolean {
    while (section && section.rest === undefined) section = section.parent
    return section !== undefined
  }
}

function tie(section: Section): void {
  section.isTied = true
  if (section.end) section.rest = undefined
}
