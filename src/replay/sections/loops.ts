import { types } from 'node:util'
import { realOf } from '../inbound/handle.js'
import type { Membrane } from '../membrane.js'
import { Loop, Progress, type Output } from './loop.js'
import { Lasting, type SectionData } from './section-data.js'
import { isObject } from '../../util/values.js'

/** A shorter loop is not worth the bookkeeping. */
const LONG = 8
const ONE_ROW = [0]

function isPlainList(list: object): boolean {
  if (types.isProxy(list) || Object.getPrototypeOf(list) !== Array.prototype) return false
  return !Object.hasOwn(list, 'forEach') && !Object.hasOwn(list, Symbol.iterator)
}

/** A step, so that each run finds what the one before it left. */
function begin(real: object | undefined): { progress?: Progress } | undefined {
  return !real || isPlainList(real) ? { progress: undefined } : undefined
}

/** Gives a `Loop` for a list, if all that its rows can see lasts from run to run. */
export class Loops {
  readonly #membrane: Membrane
  readonly #lasting: Lasting
  /** An inner loop may go over one list of the template's many times, and must not copy it as often. */
  readonly #lists = new WeakMap<unknown[], SectionData>()

  constructor(membrane: Membrane) {
    this.#membrane = membrane
    this.#lasting = new Lasting(membrane)
  }

  /** `seen` gives the variables that the rows take from around the loop. */
  over(list: unknown, output: Output, data: unknown, seen: () => unknown[]): unknown {
    const { journal, render } = this.#membrane
    if (!Array.isArray(list) || journal.outside || journal.isInStep) return list
    const real = realOf(list) as object
    if (real === list && !isPlainList(list)) return list
    const { length } = list
    if (length < LONG && list !== ONE_ROW) return list
    const kept = journal.step(begin, real === list ? undefined : real, undefined)
    if (!kept || !(kept.progress || (journal.isLive && render.renderer.isOrdinary))) return list
    const values = valuesOf(seen)
    if (!values) return list
    // The proxy of an outside list stands for its entries, since those are in the journal.
    const entries = list === ONE_ROW ? [] : real === list ? list : [list]
    if (!kept.progress?.matches(values, entries, data)) {
      if (kept.progress?.rows && !kept.progress.keepsSteps) journal.departHere()
      kept.progress = this.#start(values, entries, data)
    }
    const { progress } = kept
    return progress ? new Loop(this.#membrane, progress, [list, length], output, data) : list
  }

  /** For a loop that has no list. A later run skips all of it, or nothing. */
  oneRow(output: Output, data: unknown, seen: () => unknown[]): unknown {
    return this.over(ONE_ROW, output, data, seen)
  }

  #start(values: unknown[], entries: unknown[], data: unknown): Progress | undefined {
    const lasting = this.#lasting
    let list = this.#lists.get(entries)
    if (!list?.matches(entries)) list = lasting.keep(entries.slice(), true)
    if (list) this.#lists.set(entries, list)
    const [variables, own] = [lasting.keep(values, true), lasting.keep(data, false)]
    if (!list || !variables || !own) return undefined
    const mayDiffer = own.contents.length > 0 || !values.every(isObject) || !entries.every(isObject)
    return new Progress([variables, list, own], mayDiffer)
  }
}

function valuesOf(seen: () => unknown[]): unknown[] | undefined {
  try {
    return seen()
  } catch {
    // A variable does not exist yet. The rows may never get to it.
    return undefined
  }
}
