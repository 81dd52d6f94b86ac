import { withReader, type Reader } from '../core/accessors.js'
import { Failure } from '../core/results.js'
import { abandon, isThenable } from '../core/values.js'
import type { Checkpoint } from './checkpoint.js'
import { isClockSteady, withSteadyClock } from './clock.js'
import { handleOf } from './handle.js'
import type { Membrane } from './membrane.js'
import { notSynchronous } from './problems.js'

/** A part of a run that can run on its own, and where its steps begin. */
export interface Restart {
  position: number
  run(): unknown
}

interface Tail extends Restart {
  checkpoint: Checkpoint
  canRun(): boolean
}

interface RunHost extends Reader {
  fail(error: unknown): never
}

/** Makes the runs of a render, each from as late a point as is safe. */
export class Runs {
  /** Finds the innermost part of the run that can run again on its own. */
  restartable: (() => Restart | undefined) | undefined
  /** Set by a run that did what later ones skip. They cannot go on from its state. */
  isUnlikeLaterRuns = false
  readonly #host: RunHost
  readonly #membrane: Membrane
  #restart: Restart | undefined
  #tail: Tail | undefined

  constructor(host: RunHost, membrane: Membrane) {
    this.#host = host
    this.#membrane = membrane
  }

  noteMiss(): void {
    this.#restart = this.restartable?.()
  }

  /** Notes that `run` is all that is left of the whole, so that later runs may begin here. */
  markTail(run: () => unknown, isSafe: () => boolean): void {
    const { journal, twins } = this.#membrane
    if (journal.stop || this.isUnlikeLaterRuns) return
    const checkpoint = twins.checkpoint()
    this.#tail = {
      position: journal.position,
      run: isClockSteady(journal) ? () => withSteadyClock(journal, run) : run,
      checkpoint,
      // Looking at the template's objects runs their getters, which may fail between runs.
      canRun: () => isSafe() && attempt(() => checkpoint.isIntact()) === true,
    }
  }

  forget(): void {
    this.#restart = this.#tail = undefined
  }

  /** The template's result or Failure. It is worthless if the journal has stopped. */
  next(locals: object, template: (locals: object) => unknown): unknown {
    if (this.#restart && !this.#finishPart(this.#restart)) return undefined
    const tail = this.#tail
    if (tail?.canRun()) {
      return this.#run(tail.position, () => this.#finish(tail.run()), tail.checkpoint)
    }
    this.#tail = undefined
    const membrane = this.#membrane
    return this.#run(0, () => this.#finish(template(membrane.toTemplate(locals, true) as object)))
  }

  checkDrift(): void {
    const problem = this.#membrane.drift.problem()
    if (problem) this.#membrane.refuse(problem)
  }

  /** How a part ends on its own does not matter: the whole run then meets it in the journal. */
  #finishPart({ position, run }: Restart): boolean {
    const { journal, twins, drift } = this.#membrane
    this.#run(position, run)
    if (journal.stop) return false
    // If its steps are still there, it is about to run again, like a part that was stopped.
    if (journal.position > position) {
      twins.verifyPart()
      drift.pause()
      this.checkDrift()
    }
    return true
  }

  #run(position: number, run: () => unknown, from?: Checkpoint): unknown {
    const { journal, twins, classFields } = this.#membrane
    this.#restart = undefined
    this.isUnlikeLaterRuns = false
    journal.rewind(position)
    twins.beginRun(from)
    const outcome = withReader(this.#host, () => attempt(run))
    journal.pause()
    classFields.restore()
    return outcome
  }

  #finish(result: unknown): unknown {
    const membrane = this.#membrane
    const { journal, twins } = membrane
    if (!handleOf(result) && isThenable(result)) {
      abandon(result)
      this.#host.fail(notSynchronous())
    }
    if (journal.stop) throw journal.stop
    twins.finishRun()
    journal.finish()
    return membrane.disown(result)
  }
}

function attempt(run: () => unknown): unknown {
  try {
    return run()
  } catch (error) {
    return new Failure(error)
  }
}
