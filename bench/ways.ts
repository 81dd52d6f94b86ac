import { createRequire } from 'node:module'
import { fileURLToPath } from 'node:url'
import DataLoader from 'dataloader'
import { Eta } from 'eta'
import type { Options } from 'eta-prelude'
import type { Knex } from 'knex'
import type { Model, QueryBuilder } from 'objection'
import { helpers } from './helpers.js'
import type { Library } from './library.js'
import { createModels, titleAfter, type Models, type Row } from './models.js'

export const BASELINE = 'withGraphFetched'
export const PRELUDE = 'eta-prelude'
export const REQUIRED = 'eta-prelude, Eta from require'
export const LOOKAHEAD = 'eta-prelude, lookahead'
export const FLOOR = 'withGraphFetched, bare proxies'
export const DATALOADER = 'DataLoader'

export interface Page {
  template: string
  /** `load` names what the template reads. Only the baseline acts on it. */
  locals(
    models: Models,
    load: <Q extends QueryBuilder<Model, unknown>>(query: Q, graph: string) => Q,
    isLazy: boolean,
  ): Promise<object>
}

/** A way to get a page, the route's own queries included. */
export type Way = (page: Page) => Promise<string>

/** Objection's default on SQLite is 999 keys a query, which is slower. */
const TUNED = { maxBatchSize: 30_000 }
const CONFIG = { views: fileURLToPath(new URL('views', import.meta.url)), cache: true }
const { Eta: RequiredEta } = createRequire(import.meta.url)('eta') as { Eta: typeof Eta }

/** The ways by name. One that this build of the library lacks is undefined. */
export function createWays(library: Library, db: Knex): Record<string, Way | undefined> {
  const eta = new Eta(CONFIG)
  const rival = createModels(db, { isRival: true })
  const lazy = createModels(db, { isRival: false })
  const Post = lazy.Post as unknown as new () => Model & { after(id: number): string }
  library.definePreludeMethod(Post, 'after', async (_, { query, args: [id] }) => {
    const title = await titleAfter(query(Post), id)
    return () => title
  })

  function prelude(own: Eta, options?: Options): Way {
    const views = library.createViews(own, options)
    return async ({ template, locals }) =>
      views.render(template, { ...helpers, ...(await locals(lazy, (query) => query, true)) })
  }

  /** A build from `--dist` may not have the option. */
  function lookahead(): Way | undefined {
    try {
      return prelude(new Eta(CONFIG), { lookahead: true })
    } catch (error) {
      if (!String(error).includes('unknown option')) throw error
    }
  }

  const eager = async ({ locals }: Page): Promise<object> => ({
    ...helpers,
    ...(await locals(
      rival,
      (query, graph) => (graph ? query.withGraphFetched(`[${graph}]`, TUNED) : query),
      false,
    )),
  })

  return {
    [BASELINE]: async (page) => eta.render(page.template, await eager(page)),
    [FLOOR]: async (page) => eta.render(page.template, behindProxies(await eager(page))),
    [PRELUDE]: prelude(new Eta(CONFIG)),
    [REQUIRED]: prelude(new RequiredEta(CONFIG)),
    [LOOKAHEAD]: lookahead(),
    [DATALOADER]: async ({ template, locals }) =>
      eta.renderAsync(`async-${template}`, {
        ...helpers,
        ...(await locals(rival, (query) => query, false)),
        ...createLoaders(rival),
      }),
  }
}

function createLoaders({ User, Comment }: Models): object {
  return {
    users: new DataLoader(async (ids: readonly number[]) => {
      const users = await User.query()
        .findByIds([...ids])
        .castTo<Row[]>()
      const byId = new Map(users.map((user) => [user.id, user]))
      return ids.map((id) => byId.get(id))
    }),
    featured: new DataLoader(async (ids: readonly number[]) => {
      const comments = await Comment.query()
        .whereIn('postId', [...ids])
        .where('featured', 1)
        .orderBy('id')
        .castTo<Row[]>()
      const byPost = new Map(ids.map((id) => [id, [] as Row[]]))
      for (const comment of comments) byPost.get(comment.postId)!.push(comment)
      return ids.map((id) => byPost.get(id))
    }),
  }
}

/** The least that watching a template's reads costs: one proxy for each object, and no journal. */
function behindProxies(locals: object): object {
  const proxies = new Map<object, object>()
  const handler: ProxyHandler<Record<PropertyKey, unknown>> = {
    get: (real, key) => wrap(real[key]),
  }
  function wrap(value: unknown): unknown {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value
    if (!proxies.has(value)) proxies.set(value, new Proxy(value, handler))
    return proxies.get(value)
  }
  return wrap(locals) as object
}
