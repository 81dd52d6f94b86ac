// Apps as their engines' own manuals set them up. `shows` is a part of the page that proves the option took effect.
import { join } from 'node:path'
import ejs from 'ejs'
import ejsMate from 'ejs-mate'
import ejs3 from 'ejs3'
import expressLayouts from 'express-ejs-layouts'
import pug from 'pug'

const pugCases = {
  'basedir, pretty, doctype, a layout and blocks': {
    files: {
      'page.pug': `extends /shared/layout
append head
  title VERSION #{posts[0].author.name}
block body
  each post in posts
    include /shared/row`,
      'shared/layout.pug':
        'head\n  block head\n    meta(n=next())\nbody\n  block body\n  input(checked)\n  p #{posts[0].tags.length} #{next()}',
      'shared/row.pug': 'p #{next()} #{post.comments[0].author.name}',
    },
    configure: (app, folder) =>
      Object.assign(app.locals, { basedir: folder, pretty: true, doctype: 'html' }),
    shows: '\n  <input checked>',
    tables: 'users comments users tags',
  },
  'filters, their options and aliases, plugins and globals': {
    files: {
      'page.pug':
        ':loud VERSION\neach post in posts\n  p WORD #{Math.max(post.author.id, 2)} #{next()} #{post.tags.length}',
    },
    configure: (app) =>
      Object.assign(app.locals, {
        filters: { shout: (text, { end }) => text + end },
        filterOptions: { loud: { end: '!' } },
        filterAliases: { loud: 'shout' },
        plugins: [{ preLex: (source) => source.replace('WORD', 'plugged') }],
        globals: ['Math'],
      }),
    shows: '!<p>plugged 2',
    tables: 'users tags',
  },
  'data under the names filters and settings, which the template changes': {
    files: {
      'page.pug': `- filters.tags.push('b'); settings.seen++
p VERSION #{filters.tags} #{settings.seen} #{filters.post.author.name} #{posts[1].tags.length} #{Object.keys(locals)}`,
    },
    locals: (posts) => ({ filters: { tags: ['a'], post: posts[0] }, settings: { seen: 0 } }),
    shows: 'a,b 1 user1',
    tables: 'users tags',
  },
  'self, and what Pug writes to its options': {
    files: {
      'page.pug':
        '- self.filters.n++\np VERSION #{self.filename} #{self.cache} #{self.posts[0].author.name} #{self.filters.n}',
    },
    locals: () => ({ self: true, filters: { n: 0 } }),
    shows: '/page.pug',
    tables: 'users',
  },
}

const ejsCases = {
  'includes from several folders, and a helper that gets the settings': {
    files: {
      'page.ejs': `VERSION<% for (const post of posts) { %><%- include('row', { post }) %><% } %><%= _.get(settings, 'view engine') %>`,
      'more/row.ejs': `<%= next() %><%= post.author.name %><%- include('cell', { post }) %>`,
      'cell.ejs': '[<%= post.comments[0].body %>]',
    },
    configure: (app, folder) =>
      app.set('views', [folder, join(folder, 'more')]).set('view options', {}),
    shows: '[&lt;b&gt;comment1]',
    tables: 'users comments',
  },
  'a variable that is assigned before an include': {
    files: {
      'page.ejs': `<% title += '!' %>VERSION<%= posts[0].author.name %><%- include('head') %>`,
      'head.ejs': '<%= title %><%= posts[0].tags.length %>',
    },
    locals: () => ({ title: 'Feed' }),
    shows: 'user1Feed',
    tables: 'users tags',
  },
}

/** EJS 7 takes no options from Express but the folders and the cache. */
const ejs3Cases = {
  'view options: delimiters, roots, escape, an includer and destructured locals': {
    files: {
      'page.ejs': `  VERSION <%= kept %>\n[? for (const post of posts) { ?][?- include('/row', { post }) ?][?- include('made') ?][? } ?]`,
      'parts/row.ejs': '[?= it.next() ?][?= it.post.author.name ?][? echo(it.post.tags.length) ?]',
    },
    configure: (app, folder) =>
      app.set('view options', {
        delimiter: '?',
        openDelimiter: '[',
        closeDelimiter: ']',
        root: [folder, join(folder, 'parts')],
        escape: (value) => `(${value})`,
        includer: (name) => name === 'made' && { filename: join(folder, name), template: '*' },
        strict: true,
        localsName: 'it',
        destructuredLocals: ['posts'],
        outputFunctionName: 'echo',
        rmWhitespace: true,
      }),
    shows: '<%= kept %>\n(1)(user1)1*',
    tables: 'users tags',
  },
  'a delimiter among the locals': {
    files: { 'page.ejs': 'VERSION <?= posts[0].author.name ?>' },
    configure: (app) => (app.locals.delimiter = '?'),
    shows: ' user1',
    tables: 'users',
  },
}

const mateCases = {
  'nested layouts and blocks': {
    files: {
      'page.ejs': `<% layout('inner') %><% for (const post of posts) { block('side', next() + post.author.name) } %>VERSION<% block('side').prepend(posts[0].tags.length) %>`,
      'inner.ejs': `<% layout('outer') %><main><%- body %><%= posts[0].comments.length %></main>`,
      'outer.ejs': `<%= next() %><%- body %><aside><%- block('side') %></aside><%= posts[0].comments[0].author.name %>`,
    },
    shows: '</main><aside>1\n1user1\n2user2',
    tables: 'users tags comments users',
  },
  'a default layout, and view options': {
    files: {
      'page.ejs': 'VERSION<?= posts[0].author.name ?>',
      'layout.ejs': '<main><?- body ?></main><?= posts[1].author.name + posts[1].tags.length ?>',
    },
    configure: (app) => (app.set('view options', { delimiter: '?' }).locals._layoutFile = true),
    shows: 'user1</main>user22',
    tables: 'users tags',
  },
}

const layoutsCases = {
  'express-ejs-layouts, with sections and extracted scripts': {
    files: {
      'page.ejs': `VERSION<% for (const post of posts) { %><%= next() + post.author.name %><% } %><script><%= posts[0].tags.length %></script>
<%- contentFor('side') %><%= posts[0].comments.length %>`,
      'frame.ejs': `<main><%- body %></main><%- defineContent('side') %><%- script %><%= next() + posts[0].author.name %>`,
    },
    configure: (app) =>
      app.use(expressLayouts).set('layout', 'frame').set('layout extractScripts', true),
    shows: '</main>3<script>1</script>',
    // The layout is a render of its own.
    tables: 'users tags comments users',
  },
}

export const wrappedCases = [
  ['Pug', 'pug', pug.__express, pugCases],
  ['EJS 3', 'ejs', ejs3.__express, { ...ejsCases, ...ejs3Cases, ...layoutsCases }],
  ['EJS 7', 'ejs', ejs.__express, { ...ejsCases, ...layoutsCases }],
  ['ejs-mate', 'ejs', ejsMate, mateCases],
]
