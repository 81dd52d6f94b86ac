import { readFileSync } from 'node:fs'
import { Eta, type TemplateFunction } from 'eta'
import type { Report } from '../core/report.js'

let panel: { eta: Eta; template: TemplateFunction } | undefined

/** Draws a report. It has an Eta of its own, since the app's may use other tags or no escaping. */
export function drawPanel(report: Report): string {
  if (!panel) {
    const eta = new Eta()
    const source = readFileSync(new URL('../../views/prelude-panel.eta', import.meta.url), 'utf8')
    panel = { eta, template: eta.compile(source) }
  }
  return panel.eta.render(panel.template, report)
}
