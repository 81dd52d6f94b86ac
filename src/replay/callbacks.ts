import { withInertRelations } from '../core/accessors.js'
import { dataProperty } from '../core/shapes.js'
import { usesThis, type AnyFunction } from '../core/values.js'
import type { Twin, TwinHost, Twins } from './twins.js'

/** A step that does nothing, recorded so that a run with another result departs from the journal. */
function giveBack(): void {}

/** What the outside gets for a template's function. It calls that function of the current run. */
export function standIn(host: TwinHost, twins: Twins, twin: Twin, first: AnyFunction): AnyFunction {
  const { journal } = host

  function callBack(_: Twin, detail: unknown[]): unknown {
    twins.uses++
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

type Access = (
  trap: 'get' | 'set' | 'has' | 'deleteProperty' | 'ownKeys',
  ...args: unknown[]
) => unknown

/**
 * Inside a partial, `it` is the template's own object, and so the receiver of `it.helper()`. A twin
 * of it would hand out all of the partial's data. The helper gets a view instead, which fetches
 * only what the helper touches, through a callback.
 */
export class Receivers {
  readonly #accessors = new WeakMap<object, Access>()
  readonly #views = new WeakMap<Access, object>()
  #owners: WeakMap<object, object> | undefined

  viewOf(data: object, host: TwinHost): object {
    let own = this.#accessors.get(data)
    if (!own) {
      own = (trap, ...args) => Reflect.apply(Reflect[trap], undefined, [data, ...args])
      this.#accessors.set(data, own)
    }
    const access = host.toOutside(own, undefined) as Access
    const view = this.#views.get(access) ?? createView(access)
    this.#views.set(access, view)
    this.#owners = (this.#owners ?? new WeakMap()).set(view, data)
    return view
  }

  /** The template's object, if the helper returns its `this`. */
  ownerOf(view: object): object | undefined {
    return this.#owners?.get(view)
  }
}

function createView(access: Access): object {
  return new Proxy(
    {},
    {
      get: (_, key) => access('get', key),
      set: (_, key, value) => access('set', key, value) as boolean,
      has: (_, key) => access('has', key) as boolean,
      deleteProperty: (_, key) => access('deleteProperty', key) as boolean,
      ownKeys: () => access('ownKeys') as string[],
      getOwnPropertyDescriptor: (_, key) =>
        (access('ownKeys') as PropertyKey[]).includes(key)
          ? dataProperty(access('get', key))
          : undefined,
    },
  )
}
