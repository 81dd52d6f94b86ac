import type { Render } from '../replay/render.js'
import type { Prepared } from './compile/prepare.js'
import type { Template } from './templates.js'

/** What the templates of a render reach besides their data, which the journal does not see. */
export class Reach {
  readonly #render: Render
  readonly #met = new Set<Prepared>()
  #last: Prepared | undefined
  #isOpen = false
  #usesGlobals = false
  /** Names that are no globals yet. A template makes one by assigning to it. */
  readonly #free = new Set<string>()

  constructor(render: Render) {
    this.#render = render
    render.membrane.isOrdinary = true
    render.membrane.twins.ownClasses.isAuthored = this.#isAuthored.bind(this)
  }

  /** Call before a template runs. */
  enter({ code }: Template): void {
    if (code === this.#last || this.#met.has((this.#last = code))) return
    this.#met.add(code)
    const { globals, membrane, runs } = this.#render
    this.#isOpen ||= code.isOpen
    for (const name of code.headerNames) globals.add(name)
    for (const name of code.freeNames) {
      if (code.assignedNames.has(name)) this.#free.add(name)
      if (isGlobal(name)) this.#note(name)
    }
    membrane.isOrdinary &&= !code.isUnusual && !code.isOpen && globals.size === 0
    // A library such as dayjs asks the time on the template's behalf.
    runs.globals.isSteady ||= code.usesClock || code.isOpen || globals.size > 0
    if (code.originals.size > 0) runs.globals.sourceOf ??= this.#sourceOf.bind(this)
    runs.globals.install()
  }

  /**
   * Whether templates may pass each other state unseen, so that all have to run again, in order.
   * State on the Eta instance counts only for a part that has shared something.
   */
  mayTalk(hasShared: boolean): boolean {
    for (const name of this.#free) if (isGlobal(name)) this.#note(name)
    return this.#usesGlobals || (this.#isOpen && hasShared)
  }

  globalsOf({ code }: Template): string[] {
    return [...code.freeNames, ...code.headerNames].filter((name) => this.#render.globals.has(name))
  }

  #note(name: string): void {
    this.#usesGlobals = true
    this.#free.delete(name)
    this.#render.globals.add(name)
  }

  #isAuthored(fn: object): boolean {
    const text = this.#sourceOf(Function.prototype.toString.call(fn))
    return [...this.#met].some(({ generated }) => generated.includes(text))
  }

  #sourceOf(text: string): string {
    for (const { originals } of this.#met) if (originals.has(text)) return originals.get(text)!
    return text
  }
}

function isGlobal(name: string): boolean {
  return Object.hasOwn(globalThis, name)
}
