import { withReader } from '../fields/accessors.js'
import { Failure } from '../batching/results.js'
import { abandon, isThenable } from '../util/values.js'
import { handleOf } from './inbound/handle.js'
import type { Membrane } from './membrane.js'
import { notSynchronous } from './refusals.js'
import { SteadyGlobals } from './inbound/steady-globals.js'
import type { Render } from './render.js'
import type { Restart } from './sections/sections.js'

/** Makes the runs of a render, each from as late a point as is safe. */
export class Runs {
  readonly globals: SteadyGlobals
  readonly #render: Render
  readonly #membrane: Membrane
  #restart: Restart | undefined

  constructor(render: Render, membrane: Membrane) {
    this.#render = render
    this.#membrane = membrane
    this.globals = new SteadyGlobals(render)
  }

  /** The journal has just stopped. What the template does from here on counts for nothing. */
  noteMiss(): void {
    const { twins, unproxied } = this.#membrane
    unproxied.settle(this.#membrane.journal.isInStep)
    // A getter among the template's objects may run into the stop.
    Failure.catch(() => twins.verifyInsides(false))
    this.#restart = unproxied.hasChanged ? undefined : this.#membrane.sections.restart()
  }

  forget(): void {
    this.#restart = undefined
  }

  /** The template's result or Failure. It is worthless if the journal has stopped. */
  next(locals: object, template: (locals: object) => unknown): unknown {
    const membrane = this.#membrane
    if (this.#restart && !this.#finishPart(this.#restart)) return undefined
    return this.#run(0, () => this.#finish(template(membrane.toTemplate(locals, true) as object)))
  }

  /** Refuses to go on if something has changed that another run cannot account for. */
  checkDrift(): void {
    const { unproxied, calls } = this.#membrane
    const problem = unproxied.problem() ?? calls.writes.problem()
    if (problem) this.#membrane.refuse(problem)
  }

  /** How a part ends on its own does not matter: the whole run then meets it in the journal. */
  #finishPart({ position, run }: Restart): boolean {
    this.#run(position, () => {
      Failure.catch(run)
      if (!this.#membrane.journal.stop) this.#membrane.twins.verifyInsides(false)
    })
    if (this.#membrane.journal.stop) return false
    this.checkDrift()
    return true
  }

  #run(position: number, run: () => unknown): unknown {
    const { journal, sections, twins, unproxied, classFields, calls } = this.#membrane
    this.#restart = undefined
    journal.rewind(position)
    sections.beginRun()
    unproxied.rewind()
    const outcome = withReader(this.#render.reads, () =>
      this.globals.during(() => Failure.catch(run)),
    )
    if (!journal.stop) unproxied.settle(false)
    journal.pause()
    twins.watch.tripwires.lift()
    classFields.restore()
    unproxied.pause()
    calls.writes.pause()
    twins.verifyOutsides()
    this.#render.reads.verify()
    return outcome
  }

  #finish(result: unknown): unknown {
    const membrane = this.#membrane
    const { journal, twins } = membrane
    if (!handleOf(result) && isThenable(result)) {
      abandon(result)
      this.#render.fail(notSynchronous())
    }
    if (journal.stop) throw journal.stop
    journal.finish()
    twins.verifyInsides(true)
    return membrane.disown(result)
  }
}
