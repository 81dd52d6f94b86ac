import {
  BatchError,
  messageOf,
  PageRequestError,
  placeAt,
  PreludeError,
  type Line,
} from '../../diagnostics/errors.js'
import type { Field } from '../../fields/fields.js'
import { handleOf, realOf } from '../inbound/handle.js'

interface FailurePlace {
  model: string
  prelude: string
  template: string | undefined
  line: Line | undefined
}

/** A template gets a failed batch's own error. Only if that leaves the render is it wrapped. */
export class Failures {
  readonly #places = new Map<unknown, FailurePlace>()

  /** Notes an error that is about to be thrown at a read. Returns whether a template may catch it. */
  note(
    error: unknown,
    field: Field,
    template: string | undefined,
    line: Line | undefined,
  ): boolean {
    this.#places.set(error, { model: field.model, prelude: field.name, template, line })
    // A mistake in a definition must not pass for an outage that a template may cover up.
    return !(error instanceof PreludeError) || error instanceof PageRequestError
  }

  /** Names the prelude in an error that came from a batch, also if others have wrapped it. */
  explain(thrown: unknown): unknown {
    const error = realOf(thrown)
    const chain = new Set([error])
    for (const link of chain) {
      const place = this.#places.get(link)
      if (place) {
        const { line, ...where } = place
        return placeAt(new BatchError(where, link, messageOf(error)), where.template, line)
      }
      if (!(link instanceof Error && 'cause' in link)) continue
      const real = handleOf(link.cause)?.real
      if (real) Reflect.set(link, 'cause', real)
      chain.add(real ?? link.cause)
    }
    return error
  }
}
