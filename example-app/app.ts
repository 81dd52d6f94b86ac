import { STATUS_CODES } from 'node:http'
import { fileURLToPath } from 'node:url'
import { Eta } from 'eta'
import { BatchError, createViews } from 'eta-prelude'
import express, { type Express, type NextFunction, type Request, type Response } from 'express'
import { hideDrafts } from './access.js'
import { User } from './models.js'
import './preludes.js'
import { httpError, routes } from './routes.js'

const folder = (path: string): string => fileURLToPath(new URL(path, import.meta.url))

export function createApp({ debug }: { debug: boolean }): Express {
  const views = createViews(new Eta({ views: folder('../views') }), { debug, lookahead: true })

  const app = express()
  app.engine('eta', views.engine)
  app.set('view engine', 'eta')
  app.set('views', folder('../views'))
  app.enable('view cache')

  app.use(express.static(folder('public')))
  app.use(findUser)
  app.use(
    views.middleware((_req, res: Response) => ({
      context: { user: res.locals.user },
      scope: hideDrafts,
      // The scope differs for each user, so no two of them share a cached partial.
      audience: String(res.locals.user.id),
    })),
  )
  app.use(express.urlencoded())
  app.use(routes(views))
  app.use((_req, _res, next) => next(httpError(404, 'There is no such page.')))
  app.use(showError)
  return app
}

async function findUser(req: Request, res: Response, next: NextFunction): Promise<void> {
  const users = await User.query().orderBy('id')
  const id = Number(/(?:^|; )user=(\d+)/.exec(req.headers.cookie ?? '')?.[1])
  res.locals.users = users
  res.locals.user = users.find((user) => user.id === id) ?? users[0]
  next()
}

function showError(
  error: Error & { status?: number },
  _req: Request,
  res: Response,
  next: NextFunction,
): void {
  if (res.headersSent || !res.locals.user) return next(error)
  if (res.destroyed) return
  const status = error.status ?? 500
  if (status >= 500) console.error(error)
  // A bad sort or cursor arrives as the cause of its batch's error.
  const { message } = error instanceof BatchError && error.status ? (error.cause as Error) : error
  res.status(status).render('error', {
    heading: STATUS_CODES[status],
    message: status < 500 ? message : 'Something went wrong on our side.',
  })
}
