// Tells Objection's reads of a relation from the app's. The two take turns within one call, as when
// `upsertGraph` runs a hook or `toJSON` a virtual attribute, so only the stack can tell.

import type { AnyFunction } from '../../util/values.js'
import { classOf, type ModelClass } from '../internals.js'

/** Packages that read on behalf of their caller, Objection among them. */
const AGENTS = /[\\/]node_modules[\\/](lodash|ajv)[\\/]/

const folders = new WeakMap<ModelClass, string | undefined>()

function callersOf(callee: AnyFunction, count: number): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error
  const holder: { stack?: unknown } = {}
  try {
    Error.prepareStackTrace = keepSites
    Error.stackTraceLimit = count
    Error.captureStackTrace(holder, callee)
    return Array.isArray(holder.stack) ? holder.stack : []
  } finally {
    Error.prepareStackTrace = prepareStackTrace
    Error.stackTraceLimit = stackTraceLimit
  }
}

function keepSites(_: Error, sites: NodeJS.CallSite[]): NodeJS.CallSite[] {
  return sites
}

/** Where a copy of Objection has its source, as a stack spells it. A bundle has no such folder. */
export function folderOf(base: ModelClass): string | undefined {
  if (!folders.has(base)) {
    let file = ''
    const tableName = (): string => (file = callersOf(tableName, 1)[0]?.getFileName() ?? 'none')
    base.getTableName.call({ tableName })
    folders.set(base, /^(.*[\\/]lib[\\/])model[\\/]Model\.js/.exec(file)?.[1])
  }
  return folders.get(base)
}

export function isAppsRead(record: object, getter: AnyFunction): boolean {
  const folder = folderOf(classOf(record).objectionModelClass)
  if (folder === undefined) return false
  // Each frame costs time, and the first one nearly always decides.
  for (const count of [1, 50]) {
    for (const site of callersOf(getter, count)) {
      const file = site.getFileName()
      if (!file) continue
      if (!AGENTS.test(file)) return !file.startsWith(folder)
      // To clone a record, lodash reads each name before it assigns it.
      if (site.getFunctionName() === 'assignValue') return false
    }
  }
  return true
}
