import { spawnSync } from 'node:child_process'
import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'

/** Gives what a command printed. Only if it fails are its complaints shown. */
export function run(command, args, cwd) {
  const { error, status, stdout, stderr } = spawnSync(command, args, { cwd, encoding: 'utf8' })
  if (status === 0) return stdout
  throw error ?? new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`)
}

export function writeFiles(folder, files) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), text)
  }
}

/** Lends a folder the checkout's SQLite. Compiling it again would take minutes. */
export function linkSqlite(folder) {
  mkdirSync(join(folder, 'node_modules'), { recursive: true })
  symlinkSync(resolve('node_modules/better-sqlite3'), join(folder, 'node_modules/better-sqlite3'))
}

export function install(folder, packages) {
  run('npm', ['install', '--prefer-offline', '--no-audit', ...packages], folder)
  linkSqlite(folder)
}

/** Starts a project as a user would. */
export function createProject(folder, packages) {
  writeFiles(folder, { 'package.json': '{ "type": "module" }' })
  install(folder, packages)
}
