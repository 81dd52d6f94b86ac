// PostgreSQL fails a whole query for one bound value that its column cannot hold. The other
// databases find no row for it.

const isInteger = (bits: number) => (text: string) =>
  /^\s*[+-]?\d+\s*$/.test(text) ? BigInt.asIntN(bits, BigInt(text)) === BigInt(text) : false

/** The usual types of keys. With these, one error tells of all the values that would fail. */
const FITS: Record<string, (text: string) => boolean> = {
  uuid: (text) => /^\{?(?:[\da-f]{4}-?){8}\}?$/i.test(text),
  smallint: isInteger(16),
  integer: isInteger(32),
  bigint: isInteger(64),
}

/** The message of a "data exception", in which the server quotes the value. */
function complaintOf(error: unknown): string {
  const { nativeError = error } = Object(error) as { nativeError?: unknown }
  const { code, message } = Object(nativeError) as Record<string, unknown>
  return /^22\w{3}$/.test(String(code)) ? String(message) : ''
}

/** Whether the query failed because its column cannot hold this value. */
export function isBlamed(error: unknown, value: unknown): boolean {
  const [complaint, text] = [complaintOf(error), String(value)]
  if (text.includes('\0')) return complaint.endsWith('0x00')
  return complaint.endsWith(`: "${text}"`) || complaint.includes(`value "${text}" is out of range`)
}

/** Those of the keys that the error shows their columns cannot hold. */
export function unfitKeys(error: unknown, keys: unknown[][]): Set<unknown[]> {
  const blames = (part: unknown): boolean => isBlamed(error, part)
  const index = keys.find((key) => key.some(blames))?.findIndex(blames)
  if (index === undefined) return new Set()
  const fits = FITS[/for type (\w+)/.exec(complaintOf(error))?.[1] ?? ''] ?? (() => true)
  return new Set(
    keys.filter((key) => index in key && (blames(key[index]) || !fits(String(key[index])))),
  )
}
