import type { Bookmark, Journal } from '../journal/journal.js'

/** A part of a run that may depend only on its data and the journal, such as a partial. */
export class Section {
  parent: Section | undefined
  /** Where its steps begin. */
  start = 0
  /** Its data is made of primitives and proxies, which last from run to run. */
  isApart = false
  isOpen = false
  /** Once it is finished: its output, or what remains to be done for it. */
  rest: string | (() => string) | undefined
  /** Where its steps end, if they were kept. */
  end: Bookmark | undefined
  /** It and the rest of the page have used one twin, so it has to run whenever they do. */
  isTied = false
  /** The last run that skipped it. */
  skippedIn = -1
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
  readonly #journal: Journal
  /** The positions at which the first and the latest twin were made. */
  #firstTwin = Infinity
  #lastTwin = -1

  constructor(journal: Journal) {
    this.#journal = journal
  }

  beginRun(): void {
    this.run++
    this.current = undefined
  }

  /** Call right after the step that gave the section. */
  enter(section: Section, isApart: boolean): void {
    const journal = this.#journal
    section.parent = this.current
    section.start = journal.position
    // Within a call, the outside may make new objects when it is called again.
    section.isApart = isApart && !journal.outside && !journal.isInStep
    section.isOpen = true
    this.current = section
  }

  leave(section: Section): void {
    section.isOpen = false
    this.current = section.parent
  }

  /** Passes over a finished section. */
  skip(section: Section): void {
    section.parent = this.current
    section.skippedIn = this.run
    if (section.end) this.#journal.skipTo(section.end)
  }

  hasTwins(section: Section): boolean {
    return this.#lastTwin >= section.start
  }

  /** On its own, it would lack the twins from before it, which outside code may bring in. */
  canRestart(section: Section): boolean {
    return section.isApart && this.#firstTwin >= section.start
  }

  /** Notes that `rest` is all that is left of the section, if later runs may skip it. */
  settle(section: Section, rest: Section['rest']): boolean {
    const journal = this.#journal
    if (!section.isApart || section.isTied || journal.stop || !journal.isLive) return false
    section.rest = rest
    if (this.hasTwins(section)) section.end = journal.bookmark()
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
