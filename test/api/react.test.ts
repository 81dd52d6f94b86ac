import { createViews } from 'eta-prelude'
import {
  Component,
  createContext,
  createElement as h,
  memo,
  Suspense,
  useContext,
  useId,
  useMemo,
} from 'react'
import { renderToStaticMarkup } from 'react-dom/server'
import { describe, expect, it } from 'vitest'
import { blogModels, createBlog } from '../support/blog.js'
import { tablesOf, useDatabase } from '../support/databases.js'

const sql = useDatabase((db) => createBlog(db, 300))

const Locals = createContext()
const Layout = ({ children, next }) => h('html', null, h('body', null, next(), children, next()))
const Byline = memo(({ post }) => {
  const { t } = useContext(Locals)
  return h('i', { id: useId() }, t('by', { name: post.author.name }))
})
class Comments extends Component {
  render() {
    return this.props.post.comments.map(({ id, body }) => h('p', { key: id }, body))
  }
}
const Tags = ({ post }) => post.tags.map((tag) => h('b', { key: tag.id }, tag.name))

const pages = {
  'a layout, a context, a class and a helper with an effect': [
    (locals) =>
      h(
        Locals.Provider,
        { value: locals },
        h(
          Layout,
          { next: locals.next },
          locals.posts.map((post) =>
            h(
              'div',
              { key: post.id, style: locals.style },
              h(Byline, { post }),
              h(Comments, { post }),
            ),
          ),
        ),
      ),
    'users comments',
  ],
  'sorting in a hook': [
    ({ posts }) =>
      useMemo(() => posts.toSorted((a, b) => b.author.id - a.author.id), [posts]).map((post) =>
        h(Tags, { key: post.id, post }),
      ),
    'users tags',
  ],
  'a miss under Suspense, which catches it': [
    ({ posts, next }) =>
      posts.map((post) =>
        h(
          Suspense,
          { key: post.id, fallback: 'wait' },
          next(),
          h(Tags, { post }),
          h(Comments, { post }),
        ),
      ),
    'tags comments',
  ],
  'elements and a component in the locals': [
    ({ posts, banner, Badge, links }) =>
      h(
        'div',
        null,
        banner,
        links,
        posts.map((post) => h(Badge, { key: post.id, post })),
        posts[0].tags.length,
      ),
    'tags users',
  ],
}

function localsOf(posts) {
  let calls = 0
  return {
    posts,
    style: { color: 'red' },
    next: () => ++calls,
    t: (key, { name }) => `${++calls} ${key} ${name}`,
    banner: h('h1', null, 'Blog', h('small', null, 'new')),
    links: [h('a', { key: 1 }, 'one')],
    Badge: ({ post }) => h('u', null, post.author.name),
  }
}

describe.each([5, 300])('React, with %i records', (size) => {
  it.each(Object.keys(pages))('%s', async (name) => {
    const draw = (name, locals) => renderToStaticMarkup(h(pages[name][0], locals))
    const query = () => blogModels(sql.db).Post.query().limit(size)
    const expected = draw(
      name,
      localsOf(await query().withGraphFetched('[author, tags, comments]')),
    )

    const locals = localsOf(await query())
    sql.queries.length = 0
    expect(await createViews(draw).render(name, locals)).toBe(expected)
    expect(tablesOf(sql.queries).join(' ')).toBe(pages[name][1])
  })
})
