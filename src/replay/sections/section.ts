import type { Bookmark } from '../journal/journal.js'
import type { SectionData } from './section-data.js'

/** What a section is a use of. */
export interface Runnable {
  /** Runs it once more, on its own. */
  again(data: unknown, isOwnData: boolean): unknown
}

/** A part of a run that may depend only on its data and the journal, such as a partial. */
export class Section {
  parent: Section | undefined
  /** Where its steps begin. */
  start = 0
  /** What it began with, if that is made of primitives and proxies, which last from run to run. */
  data: SectionData | undefined
  /** Nothing else holds its data. */
  isOwnData = false
  /** It has such data, and is not within a call. */
  isApart = false
  isOpen = false
  /** How much the page had shared when it began. */
  shares = 0
  twins = 0
  /** Once it is finished: its output, or what remains to be done for it. */
  rest: string | (() => string) | undefined
  /** Where its steps end, if they were kept. */
  end: Bookmark | undefined
  /** It and the rest of the page have used one twin, so it has to run whenever they do. */
  isTied = false
  /** The last run that skipped it. */
  skippedIn = -1

  constructor(readonly runnable: Runnable) {}
}
