import { cpSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

export type Library = typeof import('eta-prelude')

/** This checkout's build, or the one in the folder `dist`. */
export async function loadLibrary(dist: string | undefined): Promise<Library> {
  if (!dist) return import('eta-prelude')
  // Only a copy within the project gets the same Objection as the benchmark's models.
  const scratch = fileURLToPath(new URL('../.scratch', import.meta.url))
  mkdirSync(scratch, { recursive: true })
  const copy = mkdtempSync(join(scratch, 'dist-'))
  process.on('exit', () => rmSync(copy, { recursive: true }))
  cpSync(dist, copy, { recursive: true })
  return import(pathToFileURL(join(copy, 'index.js')).href)
}
