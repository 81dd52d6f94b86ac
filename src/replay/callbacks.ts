import { withInertRelations } from '../core/accessors.js'
import { usesThis, type AnyFunction } from '../core/values.js'
import type { Twin, TwinHost } from './twin.js'

/** What a callback needs of the run's twins. */
interface Twins {
  use(twin: Twin): void
  isCurrent(twin: Twin): boolean
  crossIn(): void
  crossOut(): void
}

/** A step that does nothing, recorded so that a run with another result departs from the journal. */
function giveBack(): void {}

/** What the outside gets for a template's function. It calls that function of the current run. */
export function standIn(host: TwinHost, twins: Twins, twin: Twin, first: AnyFunction): AnyFunction {
  const { journal } = host

  function callBack(_: Twin, detail: unknown[]): unknown {
    twins.use(twin)
    const [receiver, ...args] = detail.map((value) => host.toTemplate(value))
    let result: unknown
    try {
      result = host.toOutside(Reflect.apply(twin.inside as AnyFunction, receiver, args), twin)
    } catch (error) {
      if (journal.stop && journal.isRunning) throw journal.stop
      const thrown = host.toOutside(error, twin)
      twins.crossOut()
      throw thrown
    }
    twins.crossOut()
    journal.step(giveBack, twin, [result])
    return result
  }

  return new Proxy(first, {
    get: (_, key) => (key === 'toString' ? () => String(first) : Reflect.get(first, key)),
    apply(_, receiver: unknown, args: unknown[]): unknown {
      if (!twins.isCurrent(twin) || (journal.stop && !journal.isRunning)) {
        host.refuse(
          'gave a function to outside code, which called it when its run was over. ' +
            'Make it with once(() => (…) => …)',
        )
      }
      const detail = [usesThis(twin.inside as AnyFunction) ? receiver : undefined, ...args]
      if (!journal.isRunning || !journal.outside) return callBack(twin, detail)
      twins.crossIn()
      return withInertRelations(false, () => journal.visit(callBack, twin, detail))
    },
  })
}
