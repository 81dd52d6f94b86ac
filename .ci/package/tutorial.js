// Does what a page of the manual tells its reader to do, from top to bottom.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { closeSync, mkdirSync, openSync, readFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileOf } from '../../test/support/markdown.js'
import { run, writeFiles } from './project.js'

/** A code block, or an address for the browser. */
const STEP = /^```(\w+)\n([^]*?)^```$|^Open <(.*?)>/gm

/**
 * A `sh` block is run, and a `js` or `eta` block is saved under the name in its first line. An `html`
 * block is what the browser shows from then on, and a `text` block is what the server has printed.
 * `install(folder, packages)` stands for `npm install`. Gives what the last command printed.
 */
export async function follow(markdown, folder, install) {
  mkdirSync(folder, { recursive: true })
  const log = join(folder, 'server.log')
  const steps = [...markdown.replaceAll('3000', await freePort()).matchAll(STEP)]
  let server, html, printed

  async function type(line) {
    const [command, ...args] = line.split(' ')
    if (command === 'cd') folder = join(folder, args[0])
    else if (line.startsWith('npm install ')) install(folder, args.slice(1))
    else if (command !== 'node') printed = run(command, args, folder)
    else {
      await stop(server)
      server = start(args, folder, log)
      await untilPrinted(log)
    }
  }

  try {
    for (const [i, [, language, block, address]] of steps.entries()) {
      if (address) {
        if (steps[i + 1]?.[1] === 'html') html = steps[i + 1][2]
        assert.equal(await (await fetch(address)).text(), html)
      } else if (language === 'sh') {
        for (const line of block.trim().split('\n')) await type(line)
      } else if (language === 'text') {
        assert.equal(readFileSync(log, 'utf8'), block)
      } else if (language === 'html') {
        assert.ok(steps[i - 1][3], `No "Open <address>" comes before this page:\n${block}`)
      } else {
        assert.ok(fileOf(block), `This block does not name its file:\n${block}`)
        writeFiles(folder, { [fileOf(block)]: block })
      }
    }
  } finally {
    await stop(server)
  }
  return printed
}

async function freePort() {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address()
  await once(probe.close(), 'close')
  return port
}

/** Node writes to a file synchronously, so a request's queries are in the log before its answer. */
function start(args, cwd, log) {
  const output = openSync(log, 'w')
  const server = spawn(process.execPath, args, { cwd, stdio: ['ignore', output, output] })
  closeSync(output)
  return server
}

async function untilPrinted(log) {
  const deadline = Date.now() + 30_000
  while (!readFileSync(log, 'utf8').startsWith('Listening')) {
    assert.ok(Date.now() < deadline, `The server did not start:\n${readFileSync(log, 'utf8')}`)
    await sleep(50)
  }
}

async function stop(server) {
  if (server?.kill()) await once(server, 'exit')
}
