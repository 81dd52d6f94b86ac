type Values = Record<string, string | number>

const MESSAGES: Record<string, string> = { feed: 'Latest posts', home: 'Home', by: 'by {name}' }
const ROUTES: Record<string, string> = {
  home: '/',
  post: '/posts/:id',
  comment: '/posts/:postId/comments/:id',
}

/** What an app keeps in `app.locals`: translations, named routes and class lists. */
export const helpers = {
  t: (key: string, values: Values = {}): string =>
    MESSAGES[key]!.replace(/\{(\w+)\}/g, (_, name: string) => String(values[name])),
  url: (route: string, values: Values = {}): string =>
    ROUTES[route]!.replace(/:(\w+)/g, (_, name: string) => encodeURIComponent(values[name]!)),
  cls: (flags: Record<string, boolean>): string =>
    Object.keys(flags)
      .filter((name) => flags[name])
      .join(' '),
}
