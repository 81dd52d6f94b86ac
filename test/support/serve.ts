import { once } from 'node:events'
import { onTestFinished } from 'vitest'

/** Serves an app on the loopback address, for the current test. */
export async function listen(app) {
  const server = app.listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close())
  return server
}
