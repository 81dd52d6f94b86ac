import { readdirSync, readFileSync } from 'node:fs'
import { join, parse } from 'node:path'
import ejs from 'ejs'
import Handlebars from 'handlebars'
import nunjucks from 'nunjucks'
import pug from 'pug'

function compiledOnce(compile) {
  const templates = new Map()
  return (path, locals) => {
    if (!templates.has(path)) templates.set(path, compile(readFileSync(path, 'utf8'), path))
    return templates.get(path)(locals)
  }
}

/** By file extension: makes the function for `createViews`. Each engine has its default options. */
export const engines = {
  pug: () => (path, locals) => pug.compileFile(path, { cache: true })(locals),

  ejs: () => compiledOnce((source, filename) => ejs.compile(source, { filename, cache: true })),

  njk(folder) {
    const env = new nunjucks.Environment(new nunjucks.FileSystemLoader(folder))
    env.addFilter('byline', (post) => `by ${post.author.name}`)
    env.addFilter('t', function (key) {
      return this.lookup('t')(key)
    })
    env.addGlobal('sizeOf', (post) => post.comments.length)
    return (path, locals) => env.render(path, locals)
  },

  hbs(folder) {
    const handlebars = Handlebars.create()
    for (const file of readdirSync(folder)) {
      handlebars.registerPartial(parse(file).name, readFileSync(join(folder, file), 'utf8'))
    }
    handlebars.registerHelper({
      byline: (post) => new handlebars.SafeString(`<i>${post.author.name}</i>`),
      eq: (a, b) => a === b,
      translate: (key, { data, hash }) => data.root.t(key, hash),
      sorted: (posts) => posts.toSorted((a, b) => b.author.name.localeCompare(a.author.name)),
      list: (items, { fn }) => items.map((item) => `<li>${fn(item)}`).join(''),
      section(name, { data, fn }) {
        ;(data.root.sections ??= {})[name] = fn(this)
      },
    })
    return compiledOnce((source) => handlebars.compile(source))
  },
}
