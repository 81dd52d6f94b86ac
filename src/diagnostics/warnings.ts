const warned = new WeakMap<object, Set<string | undefined>>()

/** Warnings, and the work of finding their causes, are for development only. */
export function isDevelopment(): boolean {
  return process.env.NODE_ENV !== 'production'
}

/** Prints a warning, once for each topic of a subject, such as each template that reads a field. */
export function warnOnce(subject: object, topic: string | undefined, message: string): void {
  const topics = warned.get(subject) ?? new Set()
  if (topics.has(topic)) return
  warned.set(subject, topics.add(topic))
  console.warn(`[eta-prelude] ${message}`)
}
