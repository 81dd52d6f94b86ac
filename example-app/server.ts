import type { AddressInfo } from 'node:net'
import { createApp } from './app.js'
import { openDatabase } from './database.js'

const port = Number(process.env.PORT || 3000)
if (!Number.isInteger(port) || port < 0 || port > 65_535) {
  throw new Error(`PORT must be a number from 0 to 65535, but is "${process.env.PORT}".`)
}

await openDatabase()
const app = createApp({ debug: process.env.NODE_ENV !== 'production' })
const server = app.listen(port, '127.0.0.1', (error) => {
  if (error) throw error
  console.log(`The example runs at http://127.0.0.1:${(server.address() as AddressInfo).port}`)
})
