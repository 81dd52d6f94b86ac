import type { Eta } from 'eta'
import type { Line } from '../diagnostics/errors.js'
import type { Renderer } from '../replay/contract.js'
import { locate } from './compile/lines.js'
import type { Prepared } from './compile/prepare.js'
import type { Template } from './templates.js'

/** What the templates of a render reach besides their data, which the journal does not see. */
export class Reach implements Renderer {
  readonly globals = new Set<string>()
  readonly hasOwnFields = false
  readonly marksWrites = true
  isOrdinary = true
  tellsProxies = false
  usesJson = false
  usesClock = false
  hasRewritten = false
  /** The template that is running. */
  current: Template | undefined
  readonly #eta: Eta
  readonly #met = new Set<Prepared>()
  #last: Prepared | undefined
  #isOpen = false
  #usesGlobals = false
  /** Names that are no globals yet. A template makes one by assigning to it. */
  readonly #free = new Set<string>()

  constructor(eta: Eta) {
    this.#eta = eta
  }

  get template(): string | undefined {
    return this.current?.name
  }

  /** Call before a template runs. True if it is new to this render. */
  meet({ code }: Template): boolean {
    if (code === this.#last || this.#met.has((this.#last = code))) return false
    this.#met.add(code)
    const { globals } = this
    this.#isOpen ||= code.isOpen
    for (const name of code.headerNames) globals.add(name)
    for (const name of code.freeNames) {
      if (code.assignedNames.has(name)) this.#free.add(name)
      if (isGlobal(name)) this.#note(name)
    }
    this.tellsProxies ||= code.isUnusual || code.isOpen
    this.isOrdinary &&= !this.tellsProxies && globals.size === 0
    this.usesJson ||= code.generated.includes('stringify')
    // A library such as dayjs asks the time on the template's behalf.
    this.usesClock ||= code.usesClock || code.isOpen || globals.size > 0
    this.hasRewritten ||= code.originals.size > 0
    return true
  }

  /** State on the Eta instance counts only for a part that has shared something. */
  mayTalk(hasShared: boolean): boolean {
    for (const name of this.#free) if (isGlobal(name)) this.#note(name)
    return this.#usesGlobals || (this.#isOpen && hasShared)
  }

  locate(): Line | undefined {
    return this.current && locate(this.#eta, this.current)
  }

  globalsOf({ code }: Template): string[] {
    return [...code.freeNames, ...code.headerNames].filter((name) => this.globals.has(name))
  }

  #note(name: string): void {
    this.#usesGlobals = true
    this.#free.delete(name)
    this.globals.add(name)
  }

  isAuthored(fn: object): boolean {
    const text = this.sourceOf(Function.prototype.toString.call(fn))
    return [...this.#met].some(({ generated }) => generated.includes(text))
  }

  sourceOf(text: string): string {
    for (const { originals } of this.#met) if (originals.has(text)) return originals.get(text)!
    return text
  }
}

function isGlobal(name: string): boolean {
  return Object.hasOwn(globalThis, name)
}
