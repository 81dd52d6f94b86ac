import { Eta, type TemplateFunction } from 'eta'
import type { BatchReport, Report } from '../diagnostics/report.js'
import { PANEL } from './panel-template.js'

interface PanelRow {
  batch: BatchReport
  depth: number
}

let panel: { eta: Eta; template: TemplateFunction } | undefined

/** Draws a report. It has an Eta of its own, since the app's may use other tags or no escaping. */
export function drawPanel({ batches, runs, duration, caches = [] }: Report): string {
  if (!panel) {
    const eta = new Eta()
    panel = { eta, template: eta.compile(PANEL) }
  }
  const guesses = batches.filter(({ guess }) => guess)
  const read = guesses.filter(({ guess }) => guess === 'read')
  const hasGuesses = guesses.length > 0
  const total = (what: 'hits' | 'misses'): number => caches.reduce((sum, one) => sum + one[what], 0)
  const served = `${plural(total('hits'), 'hit', 'hits')}, ${plural(total('misses'), 'miss', 'misses')}`
  const summary = [
    plural(batches.length, 'batch', 'batches'),
    ...(hasGuesses ? [`${read.length} of ${plural(guesses.length, 'guess', 'guesses')} read`] : []),
    ...(caches.length > 0 ? [served] : []),
    plural(runs, 'run', 'runs'),
    `${duration.toFixed(1)} ms`,
  ]
  return panel.eta.render(panel.template, {
    summary: summary.join(' · '),
    hasGuesses,
    caches,
    rows: rowsUnder(batches, undefined, 0),
    percent: (time: number) => ((time / duration) * 100 || 0).toFixed(1),
  })
}

function plural(count: number, one: string, many: string): string {
  return `${count} ${count === 1 ? one : many}`
}

function rowsUnder(batches: BatchReport[], parent: number | undefined, depth: number): PanelRow[] {
  return batches
    .filter((batch) => batch.parent === parent)
    .flatMap((batch) => [{ batch, depth }, ...rowsUnder(batches, batch.id, depth + 1)])
}
