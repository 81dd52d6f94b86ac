// An entry is one string: `1 <key> <expires> <length of the HTML> <conditions as JSON>\n<HTML>`.
// With its key in it, an entry cannot pass for another if a store mixes them up.

/** Raise it whenever an entry or a key comes to mean something else. */
const FORMAT = '1'
const HEAD = /^(\d+) (\w+) (\d+) (\d+) ([^\n]*)\n/

/** The template with the id `from` included `name`, and got the one with the id `found`. */
export type Inclusion = readonly [from: string, name: string, found: string]

/** What must still be true for an entry to be a hit. */
export interface Conditions {
  readonly inclusions: readonly Inclusion[]
  /** The names that the partial read and did not have. */
  readonly absent: readonly string[]
}

export interface Stored {
  readonly html: string
  readonly expires: number
  readonly conditions: Conditions
}

export function encode(key: string, { html, expires, conditions }: Stored): string {
  const head = `${FORMAT} ${key} ${Math.ceil(expires)} ${html.length} ${JSON.stringify(conditions)}`
  // Unlike `+`, this makes a string of one piece, which keeps nothing of the render alive.
  return [head, html].join('\n')
}

/** Most entries of a page have the same conditions, so `parsed` keeps them by their text. */
export function decode(
  key: string,
  value: unknown,
  parsed: Map<string, Conditions | undefined>,
): Stored | 'other format' | 'junk' {
  if (typeof value !== 'string') return 'junk'
  const head = HEAD.exec(value)
  if (head?.[1] !== FORMAT) {
    return (/^\d+(?= )/.exec(value)?.[0] ?? FORMAT) === FORMAT ? 'junk' : 'other format'
  }
  const html = value.slice(head[0].length)
  const text = head[5]!
  let conditions = parsed.get(text)
  if (!conditions) parsed.set(text, (conditions = parseConditions(text)))
  if (!conditions || head[2] !== key || html.length !== Number(head[4])) return 'junk'
  return { html, expires: Number(head[3]), conditions }
}

function parseConditions(text: string): Conditions | undefined {
  const isTexts = (list: readonly unknown[]): boolean =>
    list.every((item) => typeof item === 'string')
  try {
    const { inclusions, absent } = JSON.parse(text) as Conditions
    return isTexts(absent) && inclusions.every(isTexts) ? { inclusions, absent } : undefined
  } catch {
    return undefined
  }
}
