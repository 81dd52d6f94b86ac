import type { Eta } from 'eta'
import type { Line } from '../../diagnostics/errors.js'
import { LINES_BEFORE } from './prepare.js'
import type { Template } from '../templates.js'

/** Enough for the calls between a template and the library, with a helper's own between them. */
const FRAMES = 100

/** Notes where a template is now, by the stack. */
export function locate(eta: Eta, template: Template): Line {
  const { prepareStackTrace, stackTraceLimit } = Error
  const trace: { stack?: NodeJS.CallSite[] } = {}
  // Under --frozen-intrinsics there are no frames to be had, and so no lines.
  if (Object.isFrozen(Error)) return () => undefined
  Object.assign(Error, {
    prepareStackTrace: (_: Error, all: unknown) => all,
    stackTraceLimit: FRAMES,
  })
  let frames: NodeJS.CallSite[]
  try {
    Error.captureStackTrace(trace)
    frames = trace.stack!
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit })
  }
  return () => {
    try {
      const own = frames.filter(
        (frame) => frame.getScriptNameOrSourceURL() === template.code.script,
      )
      const lines = linesOf(eta, template)
      // The innermost frame may be in one of Eta's own functions, such as `include`.
      return own.map((frame) => lines.get(frame.getLineNumber()! - LINES_BEFORE)).find(Boolean)
    } catch {
      // The file may be gone, and an error that has no line is better than another error.
      return undefined
    }
  }
}

const known = new WeakMap<Template, Map<number, number>>()

/** For each line of the generated code that comes from a tag, its line in the template. */
function linesOf(eta: Eta, template: Template): Map<number, number> {
  if (!known.has(template)) {
    const { source, code } = template
    known.set(template, source ? match(eta, source(), code.generated) : new Map())
  }
  return known.get(template)!
}

/** Finds the code of each tag, line by line and in order, in both texts. */
function match(eta: Eta, source: string, generated: string): Map<number, number> {
  const lines = new Map<number, number>()
  const inSource = new Finder(source)
  const inCode = new Finder(generated)
  for (const part of eta.parse(source)) {
    const compiled = eta.compileBody([part])
    if (!inCode.find(`\n${compiled}`)) continue
    if (typeof part !== 'string') {
      inSource.find(eta.config.tags[0])
      const texts = part.val.split('\n')
      const first = inCode.line + compiled.split('\n').length - texts.length
      texts.forEach((text, i) => {
        if (inSource.find(text.trim())) lines.set(first + i, inSource.line)
        inSource.pass()
      })
    }
    inCode.pass(-1)
  }
  return lines
}

/** Goes through a text, and counts its lines. */
class Finder {
  line = 1
  readonly #text: string
  #at = 0
  #found = 0

  constructor(text: string) {
    this.#text = text
  }

  /** Goes to the start of the next such text, if there is one. */
  find(wanted: string): boolean {
    const at = this.#text.indexOf(wanted, this.#at)
    this.#found = at < 0 ? 0 : wanted.length
    if (at >= 0) this.#goTo(at)
    return at >= 0
  }

  /** Goes to the end of what was found. */
  pass(offset: number = 0): void {
    this.#goTo(this.#at + this.#found + offset)
  }

  #goTo(at: number): void {
    for (; this.#at < at; this.#at++) if (this.#text[this.#at] === '\n') this.line++
  }
}
