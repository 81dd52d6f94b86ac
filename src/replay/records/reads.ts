import type { Reader } from '../../fields/accessors.js'
import type { CopyLink } from '../../data/copy-links.js'
import { MISSING } from '../../batching/entries.js'
import { MissingKeyError } from '../../diagnostics/errors.js'
import { fieldsOf, labelOf, type Field } from '../../fields/fields.js'
import { findPreloaded } from '../../fields/preloaded.js'
import { settled } from '../../batching/registry.js'
import { Failure } from '../../batching/results.js'
import { copyData } from '../../data/copy.js'
import type { Slot } from '../../batching/slot.js'
import { ownValue, type AnyFunction } from '../../util/values.js'
import { Clones } from './clones.js'
import { Failures } from './failures.js'
import { realOf } from '../inbound/handle.js'
import {
  assignedAfterCopy,
  closureAsArgument,
  madeAnew,
  notLoadedUnderStrict,
} from '../refusals.js'
import type { Render } from '../render.js'

/** Answers a render's reads of preludes and relations, and stops the run at a miss. */
export class Reads implements Reader {
  readonly failures = new Failures()
  readonly #render: Render
  readonly #clones = new Clones()

  constructor(render: Render) {
    this.#render = render
  }

  read(record: object, field: Field, args: readonly unknown[]): unknown {
    const render = this.#render
    const { journal, membrane, registry } = render
    if (journal.stop) throw journal.stop
    if (!journal.outside) {
      // The template reached a real record without its locals. The read is a step all the same.
      const proxy = membrane.toTemplate(record) as Record<string, (...args: unknown[]) => unknown>
      if (proxy !== record) {
        return field.type === 'method' ? proxy[field.name]!(...args) : proxy[field.name]
      }
      // Since the template gave it to a helper, it counts as the template's own, and has no proxy.
      const detail = [field, ...args.map((arg) => membrane.toOutside(arg))]
      return membrane.toTemplate(journal.step(this.#readOwn, record, detail))
    }
    const slot = registry.slot(field, args)
    const value = registry.peek(record, slot)
    if (value === MISSING) {
      return this.#isOfClone(record, field) ? undefined : this.#miss(record, slot, args)
    }
    this.#clones.noteRead(record, field)
    render.helpers.noteRead(value)
    if (!(value instanceof Failure)) return value
    if (this.failures.note(value.error, field, render.template, render.renderer.locate?.())) {
      throw value.error
    }
    return render.fail(this.failures.explain(value.error))
  }

  preloaded(record: object, field: Field): unknown {
    const kept = findPreloaded(record, field.name, '')
    return kept?.stamp === this.#render.registry.stamp ? kept.value : undefined
  }

  follow({ record, kind, value }: CopyLink, name: string, isInert: boolean): unknown {
    const { journal, membrane, hints } = this.#render
    const real = realOf(record) as object
    const field = fieldsOf(real)!.get(name)!
    if (kind === 'shadowed') hints?.shadowed(field)
    if (kind === 'shadowed' || value !== undefined) return value
    if (isInert) return undefined
    if (field.type === 'method') {
      const receiver = (journal.outside ? real : record) as Record<string, AnyFunction>
      return (...args: never[]) => receiver[name]!(...args)
    }
    if (journal.outside) return this.#readCopied(real, field)
    return membrane.toTemplate(journal.step(this.#readCopied, real, field))
  }

  noteAssigned(record: object, name: string): void {
    this.#render.membrane.calls.changes++
    this.#clones.noteAssigned(record, name)
  }

  /** Call after each run. */
  verify(): void {
    const field = this.#clones.misread()
    if (field) this.#render.refuse(madeAnew(field))
  }

  /** The value of a property, if reading it would simply give that. Otherwise a symbol. */
  loaded(record: object, field: Field): unknown {
    const { registry } = this.#render
    const value =
      field.type === 'method' ? MISSING : registry.find(record, registry.slot(field, []))
    return value instanceof Failure ? MISSING : value
  }

  /** Stops the run, unless the value is loaded already or may not be. */
  load(record: object, field: Field): void {
    const { registry } = this.#render
    const slot = registry.slot(field, [])
    if (this.#mayLoad(field) && registry.peek(record, slot) === MISSING) {
      this.#miss(record, slot, [])
    }
  }

  readonly #readOwn = (record: object, [field, ...args]: unknown[]): unknown =>
    this.read(record, field as Field, args)

  readonly #readCopied = (record: object, field: Field): unknown => {
    const { registry, hints } = this.#render
    const slot = registry.slot(field, [])
    // The record did not hold this when it was copied, so it is not the copy's value.
    const isAssigned =
      ownValue(record, field.name) !== undefined &&
      registry.entries.of(record).get(slot) === MISSING
    if (!this.#mayLoad(field) && (isAssigned || registry.find(record, slot) === MISSING)) {
      hints?.unloadedInCopy(field)
      return undefined
    }
    if (isAssigned) this.#render.refuse(assignedAfterCopy(field))
    // A route that selects a few columns means its copies to have no more than those.
    const value = registry.peek(record, slot)
    if (value === MISSING) this.#miss(record, slot, [])
    if (!(value instanceof Failure && value.error instanceof MissingKeyError)) {
      return this.read(record, field, [])
    }
    hints?.keylessInCopy(field, value.error)
    return undefined
  }

  #isOfClone(record: object, field: Field): boolean {
    const render = this.#render
    if (field.type !== 'relation' || render.registry.entries.of(record).home) return false
    const isFirst = !this.#clones.hasMissed(field)
    if (this.#clones.take(record, field)) return true
    // Under `strict` nothing may load, but it still takes a second attempt to tell.
    if (!this.#mayLoad(field) && isFirst) render.suspend(labelOf(field), async () => {})
    return false
  }

  #mayLoad(field: Field): boolean {
    return field.type !== 'relation' || !this.#render.registry.settings.strict
  }

  #miss(record: object, slot: Slot, args: readonly unknown[]): never {
    const render = this.#render
    const { field } = slot
    if (!this.#mayLoad(field)) {
      const isPreloaded = findPreloaded(record, field.name, '') !== undefined
      render.fail(notLoadedUnderStrict(render.template, field, isPreloaded))
    }
    if (args.length > 0) {
      // The copy is of no use. Making it visits every object in the arguments.
      copyData(args, (arg) =>
        typeof arg === 'function' && render.membrane.twinOf(arg)
          ? render.refuse(closureAsArgument(field))
          : undefined,
      )
    }
    return render.suspend(labelOf(field), () =>
      settled(render.registry.request(record, slot, args, render.request)),
    )
  }
}
