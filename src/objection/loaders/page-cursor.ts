import { createHash } from 'node:crypto'

/**
 * A cursor holds the values that place a row in its order, behind a checksum that also covers
 * the sort. The checksum finds damage and mix-ups. It is no secret: the values are only ever bound.
 */

const CHECKSUM_BYTES = 6

function checksum(sort: string, payload: Buffer): Buffer {
  return createHash('sha256')
    .update(`${sort}\0`)
    .update(payload)
    .digest()
    .subarray(0, CHECKSUM_BYTES)
}

export function encodeCursor(sort: string, values: unknown[]): string {
  const tagged = values.map((value) => {
    if (Buffer.isBuffer(value)) return ['bytes', value.toString('base64')]
    return typeof value === 'bigint' ? ['bigint', String(value)] : value
  })
  const payload = Buffer.from(JSON.stringify(tagged))
  return Buffer.concat([checksum(sort, payload), payload]).toString('base64url')
}

/** The values of a cursor, or `undefined` if it was not made for this sort. */
export function decodeCursor(sort: string, cursor: unknown, size: number): unknown[] | undefined {
  if (typeof cursor !== 'string') return undefined
  const payload = Buffer.from(cursor, 'base64url').subarray(CHECKSUM_BYTES)
  try {
    const values = (JSON.parse(payload.toString()) as unknown[]).map(untag)
    return values.length === size && encodeCursor(sort, values) === cursor ? values : undefined
  } catch {
    return undefined
  }
}

function untag(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  const [tag, text] = value as [string, string]
  return tag === 'bytes' ? Buffer.from(String(text), 'base64') : BigInt(text)
}
