import { setInert } from '../../fields/accessors.js'
import { isObject, type AnyFunction } from '../../util/values.js'
import { factsOf, type Facts } from '../../syntax/functions.js'
import { showRealDate } from '../inbound/steady-globals.js'
import type { Twin } from './twin.js'
import type { Twins } from './twins.js'
import type { Membrane } from '../membrane.js'

/** What the outside has the template do with one of its objects. */
export type Turn = (inside: object, receiver: unknown, args: unknown[]) => unknown

const call: Turn = (fn, receiver, args) => Reflect.apply(fn as AnyFunction, receiver, args)

/** A step that does nothing, recorded so that a run with another result departs from the journal. */
function giveBack(): void {}

const closed = new WeakMap<Facts, boolean>()

/** Whether a function can reach no object of the template's but its arguments. */
function isClosed(facts: Facts): boolean {
  const isHarmless = (name: string): boolean =>
    name.startsWith('__eta') ||
    name === 'undefined' ||
    (name[0] !== name[0]!.toLowerCase() &&
      Object.getOwnPropertyDescriptor(globalThis, name)?.enumerable === false)
  if (!closed.has(facts)) {
    closed.set(facts, !!facts.captures && [...facts.captures].every(isHarmless))
  }
  return closed.get(facts)!
}

/** Lets outside code run the template's functions: always those of the current run. */
export class Callbacks {
  /** The only twins that were brought in step for the turn that is running, unless all were. */
  #only: readonly Twin[] | undefined
  readonly #membrane: Membrane
  readonly #twins: Twins

  constructor(membrane: Membrane, twins: Twins) {
    this.#membrane = membrane
    this.#twins = twins
  }

  /** What the outside gets for a template's function. */
  wrap(twin: Twin, first: object): object {
    let isAlone: boolean | undefined
    return new Proxy(first, {
      get: (_, key) => {
        if (key === 'toString') return () => this.#membrane.sourceOf(first)
        return Reflect.get(key === 'prototype' ? first : twin.inside, key)
      },
      apply: (_, receiver: unknown, args: unknown[]): unknown => {
        const facts = (twin.facts ??= factsOf(first))
        isAlone ??= isClosed(facts)
        const detail = [call, facts.usesThis ? receiver : undefined]
        // What it cannot see need not cross, such as the list that comes third to a filter.
        for (let i = 0; i < args.length && i < facts.arity; i++) detail.push(args[i])
        return this.#enter(twin, detail, isAlone)
      },
    })
  }

  /** Whether the turn that is running began without a look at this twin. */
  passesOver(twin: Twin): boolean {
    return this.#only !== undefined && twin.contents !== undefined && !this.#only.includes(twin)
  }

  /** Has the template act on its own version of an object that the outside has. */
  forward(outside: object, turn: Turn, key: PropertyKey, args: unknown[]): unknown {
    let twin: Twin | undefined
    for (let owner = outside; owner && !twin; owner = Object.getPrototypeOf(owner) as object) {
      twin = this.#twins.ofOutside(owner)
    }
    if (twin) return this.#enter(twin, [turn, key, ...args], false)
    return this.#membrane.refuse(
      `declares a class and passed an instance to a helper, which copied it. Then "${String(key)}" ` +
        'was used on the copy. Pass plain data, or declare the class outside the template',
    )
  }

  /** `detail` is the turn, the receiver and the arguments. */
  #enter(twin: Twin, detail: unknown[], isAlone: boolean): unknown {
    const { journal, unproxied } = this.#membrane
    const { watch } = this.#twins
    if (!this.#twins.isCurrent(twin) || (journal.stop && !journal.isRunning)) {
      this.#membrane.refuse(
        'passed a function to a helper, which called it after that run of the template had ended. ' +
          'Make the function with once(() => (…) => …)',
      )
    }
    if (!journal.isRunning || !journal.outside) return this.#take(twin, detail)
    if (journal.stop) throw journal.stop

    const given = watch.twinsAmong(detail)
    if (twin.contents) given.push(twin)
    for (const each of given) watch.add(each, twin)
    const only = isAlone && given.every(({ credit }) => credit > 0) ? given : undefined
    watch.crossIn(only)
    unproxied.crossIn()
    const outer = this.#only
    this.#only = only
    const wasInert = setInert(false)
    const wasReal = showRealDate(false)
    let result: unknown
    try {
      return (result = journal.visit(this.#take, twin, detail, twin.facts?.onlyLooks))
    } finally {
      this.#only = outer
      setInert(wasInert)
      showRealDate(wasReal)
      if (!journal.stop) {
        if (isObject(result)) for (const each of watch.twinsAmong([result])) watch.add(each, twin)
        unproxied.crossOut()
        watch.crossOut(only)
        watch.endTurn()
      }
    }
  }

  readonly #take = (twin: Twin, detail: unknown[]): unknown => {
    const membrane = this.#membrane
    const { journal } = membrane
    const turn = detail[0] as Turn
    const { inside } = this.#twins.use(twin, true)
    const receiver = membrane.receive(detail[1])
    const args: unknown[] = []
    for (let i = 2; i < detail.length; i++) args.push(membrane.receive(detail[i]))
    const literal = journal.outside ? undefined : twin.facts?.result
    const given: unknown[] = []
    let result: unknown
    try {
      result = turn(inside, receiver, args)
      if (literal) membrane.literals.handOver(result, literal, given, 0)
      else given.push((result = membrane.toOutside(result)))
    } catch (error) {
      if (journal.stop && journal.isRunning) throw journal.stop
      throw membrane.toOutside(error)
    }
    journal.step(giveBack, twin, isObject(result) ? given : result)
    return result
  }
}
