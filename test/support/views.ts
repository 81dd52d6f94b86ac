import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { Eta } from 'eta'
import { createRegistry, createViews } from 'eta-prelude'
import { onTestFinished } from 'vitest'

export function render(source, locals, options) {
  return createViews(new Eta()).renderString(source, locals, options)
}

/** An Eta with named templates. */
export function etaWith(templates, config) {
  const eta = new Eta(config)
  for (const [name, source] of Object.entries(templates)) eta.loadTemplate(name, source)
  return eta
}

export const isOldEta = process.env.ETA === '4.0.1'

/** Skips a test whose template uses what Eta 4.0.1 lacks. */
export function skipIfEtaLacks({ skip }, source) {
  const [, feature] = /\b(block|capture)\(/.exec(source) ?? []
  skip(isOldEta && feature !== undefined, `Eta 4.0.1 has no ${feature}()`)
}

/** Writes files into a folder that lasts for the current test. */
export function writeFolder(files) {
  const folder = mkdtempSync(join(tmpdir(), 'prelude-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
  return folder
}

/** Reads a name on each record, as a template would. */
export function readAll(records, name, { args, ...options } = {}) {
  return createRegistry(options).run({ records, args }, (it) =>
    it.records.map((record) => (it.args ? record[name](...it.args) : record[name])),
  )
}

export const ids = (value) => (Array.isArray(value) ? value.map(ids) : (value?.id ?? null))

export function failureOf(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected a failure, but got ${JSON.stringify(value)}`)),
    (error) => error,
  )
}
