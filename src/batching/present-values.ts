import type { Access, Field } from '../fields/fields.js'
import { valueKey } from '../fields/keys.js'
import { findPreloaded } from '../fields/preloaded.js'
import { ownValue } from '../util/values.js'

const equals = new WeakMap<Access['scopes'], Access['scopes']>()

/** Declares that a list of scopes hides the same rows as an earlier one, under an equal context. */
export function equateScopes(scopes: Access['scopes'], earlier: Access['scopes']): void {
  equals.set(scopes, earlier)
}

/** The values that records hold already, and need no batch for. With `reload`, none counts. */
export class PresentValues {
  readonly #access: Access
  readonly #reload: boolean
  #stamp: string | undefined

  constructor(access: Access, reload: boolean) {
    this.#access = access
    this.#reload = reload
  }

  get stamp(): string {
    const { db, context, scopes } = this.#access
    return (this.#stamp ??= valueKey([db, context, equals.get(scopes) ?? scopes]))
  }

  own(record: object, field: Field): unknown {
    return this.#reload || field.type === 'method' ? undefined : ownValue(record, field.name)
  }

  preloaded(record: object, field: Field, args: string): { value: unknown } | undefined {
    const kept = this.#reload ? undefined : findPreloaded(record, field.name, args)
    return kept && kept.stamp === this.stamp ? kept : undefined
  }

  either(record: object, field: Field, args: string): { value: unknown } | undefined {
    const value = this.own(record, field)
    return value === undefined ? this.preloaded(record, field, args) : { value }
  }
}
