import type { PathStep } from '../batching/entries.js'

const MAX_PAGES = 500
/** For each page. It also bounds the guesses of a render, and their depth. */
const MAX_STEPS = 100
/** A path is forgotten when this many renders in a row have not read it. */
const RECENT = 5
/** A guess that was dropped this often in a row is tried again only once in `RETRY` renders. */
const PATIENCE = 3
const RETRY = 50

/** What a render found out about one path. */
export interface PathUse {
  readonly path: readonly PathStep[]
  /** A guess could have stood in for the batch. */
  readonly isGuessable: boolean
  /** What became of the guess, if the render made one. */
  readonly guess: 'read' | 'dropped' | undefined
}

/** A step in the tree of a page's paths. */
export class Trail {
  readonly next = new Map<string, Trail>()
  isGuessable = false
  drops = 0
  /** The last render that read it, or something under it. */
  lastRead = 0

  constructor(readonly step: PathStep) {}
}

function keyOf({ model = '', name }: PathStep): string {
  return `${model}.${name}`
}

/** The paths that the recent renders of one page read, as names. */
export class PageMemory {
  readonly #root = new Trail({ name: '' })
  #renders = 0
  #size = 0

  find(path: readonly PathStep[]): Trail | undefined {
    let trail: Trail | undefined = this.#root
    for (const step of path) trail = trail?.next.get(keyOf(step))
    return trail
  }

  isWorthGuessing({ isGuessable, drops }: Trail): boolean {
    return isGuessable && (drops < PATIENCE || this.#renders % RETRY === 0)
  }

  /** Takes in what one render read, and forgets what none has lately. */
  update(readings: readonly PathUse[]): void {
    this.#renders++
    for (const { path, isGuessable, guess } of readings) {
      const trail = this.#walk(path)
      if (!trail) continue
      trail.isGuessable = isGuessable
      if (guess) trail.drops = guess === 'read' ? 0 : trail.drops + 1
    }
    this.#size = this.#prune(this.#root)
  }

  #walk(path: readonly PathStep[]): Trail | undefined {
    let trail = this.#root
    for (const step of path) {
      const key = keyOf(step)
      if (!trail.next.has(key)) {
        if (this.#size >= MAX_STEPS) return undefined
        this.#size++
        trail.next.set(key, new Trail(step))
      }
      trail = trail.next.get(key)!
      trail.lastRead = this.#renders
    }
    return trail
  }

  /** Returns how many steps are left. */
  #prune({ next }: Trail): number {
    let size = 0
    for (const [key, trail] of next) {
      if (this.#renders - trail.lastRead >= RECENT) next.delete(key)
      else size += 1 + this.#prune(trail)
    }
    return size
  }
}

/** What one set of views remembers. The page that was rendered longest ago makes room. */
export class Memory {
  readonly #pages = new Map<string, PageMemory>()

  of(name: string): PageMemory {
    const pages = this.#pages
    const page = pages.get(name) ?? new PageMemory()
    pages.delete(name)
    pages.set(name, page)
    if (pages.size > MAX_PAGES) pages.delete(pages.keys().next().value!)
    return page
  }
}
