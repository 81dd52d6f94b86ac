import type { Result } from './measure.js'
import { BASELINE, DATALOADER, PRELUDE, REQUIRED } from './ways.js'

export interface Group {
  title: string
  results: Result[]
}

const COLOURS: Record<string, string> = {
  [PRELUDE]: '#17695a',
  [REQUIRED]: '#5fb39f',
  [BASELINE]: '#8a929c',
  [DATALOADER]: '#d19a3d',
}
const [WIDTH, LEFT, LONGEST, BAR, GAP, TOP] = [720, 230, 450, 11, 12, 56]

/** A bar for each way's ratio to the baseline. */
export function drawChart(groups: Group[]): string {
  const ways = Object.keys(COLOURS)
  const parts = ways.map((way, i) => {
    const x = 12 + ways.slice(0, i).join('').length * 6.4 + i * 30
    return `<rect x="${x}" y="32" width="10" height="10" fill="${COLOURS[way]}"/><text x="${x + 14}" y="41">${way}</text>`
  })
  let y = TOP
  const highest = Math.max(...groups.flatMap(({ results }) => results.map(({ ratio }) => ratio)))
  for (const { title, results } of groups) {
    parts.push(`<text x="12" y="${y + (BAR * ways.length) / 2 + 4}">${title}</text>`)
    for (const way of ways) {
      const { ratio } = results.find((result) => result.way === way)!
      const width = Math.round((ratio / highest) * LONGEST)
      parts.push(
        `<rect x="${LEFT}" y="${y}" width="${width}" height="${BAR - 1}" fill="${COLOURS[way]}"/>` +
          `<text x="${LEFT + width + 4}" y="${y + BAR - 2}" font-size="10">${ratio.toFixed(2)}</text>`,
      )
      y += BAR
    }
    y += GAP
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y}" font-family="sans-serif" font-size="12" fill="#23282e">`,
    '<rect width="100%" height="100%" fill="white"/>',
    '<text x="12" y="20" font-weight="bold">Time for a page with helper calls on every row, relative to withGraphFetched (shorter is faster)</text>',
    ...parts,
    '</svg>\n',
  ].join('\n')
}
