// A process that stands between the benchmark and PostgreSQL, and holds each request back.
// Arguments: the server's host and port, and the delay in milliseconds. It sends its own port.
import { connect, createServer, type AddressInfo, type Socket } from 'node:net'

const [host, port, delay] = process.argv.slice(2)
const held: { due: number; to: Socket; chunk: Buffer }[] = []
const never = new Int32Array(new SharedArrayBuffer(4))

/** Timers are only exact to a millisecond. This naps briefly, and lets requests in between naps. */
function release(): void {
  while (held[0] && held[0].due <= performance.now()) {
    const { to, chunk } = held.shift()!
    to.write(chunk)
  }
  if (!held[0]) return
  Atomics.wait(never, 0, 0, Math.min(0.1, held[0].due - performance.now()))
  setImmediate(release)
}

const server = createServer({ noDelay: true }, (client) => {
  const to = connect({ host, port: Number(port), noDelay: true })
  to.on('error', () => client.destroy()).pipe(client)
  client.on('error', () => to.destroy()).on('close', () => to.destroy())
  client.on('data', (chunk: Buffer) => {
    if (held.push({ due: performance.now() + Number(delay), to, chunk }) === 1) release()
  })
})
server.listen(0, '127.0.0.1', () => process.send!((server.address() as AddressInfo).port))
process.on('disconnect', () => process.exit())
