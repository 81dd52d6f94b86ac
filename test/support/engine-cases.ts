// For each engine: the page, the batches that it takes, and any other files.

const pug = {
  'a layout, an include and a helper with an effect': [
    `extends layout
block body
  p= next()
  each post in posts
    include row
  p= next()`,
    'users comments tags',
    {
      layout: 'h1= next()\nblock body\nfooter #{posts[0].tags.length} #{next()}',
      row: 'p #{next()} #{post.author.name} #{next()} #{post.comments[0].body}',
    },
  ],
  'mixins: recursive, with a block, attributes and rest arguments': [
    `mixin thread(comment)
  li(class=comment.author.name)&attributes(attributes)
    block
    each reply in comment.replies
      +thread(reply)(data-of=comment.id) #{next()}
mixin names(...tags)
  = tags.map((tag) => tag.name).join()
each post in posts
  +thread(post.comments[0]).top
  +names(...post.tags)`,
    'comments users comments users comments users comments tags',
  ],
  'each with an index, an else, of, and over a record': [
    `each post, i in posts
  each tag in post.tags
    b #{i} #{tag.name}
  else
    i none
  each value, key in post.author
    u #{key}=#{value}
each post of posts
  case post.comments.length
    when 3: p three
    default: p other`,
    'tags users comments',
  ],
  'attributes from arrays, objects and records': [
    `each post in posts
  a(class=post.tags.map((tag) => tag.name) class=[{ own: post.author.id === 1 }] style=style data-by=post.author)
  b&attributes(post.author)`,
    'tags users',
  ],
  'sorting, in place and in a copy': [
    `- posts.sort((a, b) => a.author.name.localeCompare(b.author.name) || b.id - a.id)
each post in [...posts].sort((a, b) => a.tags.length - b.tags.length)
  p #{post.id} #{post.comments.reverse()[0].id} #{post.comments[0].author.name}`,
    'users tags comments users',
  ],
  'helpers that get literals, callbacks and records': [
    `each post in posts
  p= t('by', { name: post.author.name })
  p= _.sumBy(post.comments, (comment) => comment.author.id)
  p= summary(post)`,
    'users comments users tags',
  ],
  'a list that grows between calls': [
    `- const rows = []
each post in posts
  - rows.push({ n: post.tags.length })
  p #{_.sumBy(rows, 'n')} #{post.author.name}`,
    'tags users',
  ],
  'rows that change after a helper has seen a copy of them': [
    `- const rows = posts.map((post) => ({ post, n: post.tags.length }))
- const total = _.sumBy(rows.map((row) => ({ ...row })), 'n')
each row in rows
  - row.share = row.n / total
  p #{t('share', { name: row.share })} #{row.post.author.name}`,
    'tags users',
  ],
  "a write to the locals, and Express's own": [
    `- locals.seen = (locals.seen || 0) + 1
p #{settings['view engine']} #{cache} #{_locals.site} #{site} #{posts[0].author.name} #{locals.seen}`,
    'users',
  ],
  preludes: ['each post in posts\n  p #{post.size} #{post.isBy(2)}', 'comments'],
}

const ejs = {
  'includes and a helper with an effect': [
    `<%- include('head') %><% posts.forEach((post) => { %><%- include('row', { post }) %><% }) %><%= next() %>`,
    'users comments',
    {
      head: '<%= next() %>',
      row: '<%= next() %> <%= post.author.name %> <%= next() %> <%= post.comments[0].body %>',
    },
  ],
  'a layout, and a recursive include': [
    `<%- include('layout', { body: posts.map((post) => include('thread', { comment: post.comments[0] })).join('') }) %>`,
    'comments comments comments comments tags',
    {
      layout: '<%= next() %><%- body %><%= posts[0].tags.length %>',
      thread: `(<%= t('c', { name: comment.id }) %><% for (const reply of comment.replies) { %><%- include('thread', { comment: reply }) %><% } %>)`,
    },
  ],
  'sorting and grouping': [
    `<% for (const [name, own] of Object.entries(_.groupBy(posts, 'author.name'))) { %><%= name %>:
<%= own.sort((a, b) => a.tags.length - b.tags.length).map((post) => post.id + summary(post)) %><% } %>`,
    'users tags',
  ],
  'a helper that uses this, and a variable that is assigned': [
    `<% site = site + '!' %><% for (const post of posts) { %><%= greet() %><%= post.author.name %><% } %>`,
    'users',
  ],
  preludes: [
    '<% for (const post of posts) { %><%= post.size %><%= post.isBy(2) %><% } %>',
    'comments',
  ],
}

const njk = {
  'a layout, an include and a helper with an effect': [
    `{% extends "layout.njk" %}{% block body %}{{ super() }}{% for post in posts %}{% include "row.njk" %}{% endfor %}{% endblock %}`,
    'users comments tags',
    {
      layout:
        '{{ next() }}{% block body %}{{ next() }}{% endblock %}{{ posts[0].tags | length }}{{ next() }}',
      row: '{{ next() }} {{ post.author.name }} {{ loop.index }} {{ post.comments[0].body }}',
    },
  ],
  'helpers that get the context as this': [
    `{{ t('hello') }} {{ greet() }} {% for post in posts %}{{ post.author.name }} {{ greet() }} {{ t('by', name=post.tags.length) }}{% endfor %}`,
    'users tags',
  ],
  'a helper that gets the context of an include as this': [
    `{% set own = { n: 1 } %}{% for post in posts %}{% include "row.njk" %}{% endfor %}`,
    'users tags',
    { row: '{{ greet() }} {{ post.author.name }} {{ greet() }} {{ post.tags | length }}' },
  ],
  'macros: imported, recursive and with a caller': [
    `{% from "macros.njk" import thread, card with context %}{% for post in posts %}
{% call card(post, kind="a") %}{{ thread(post.comments[0]) }}{% endcall %}{% endfor %}`,
    'users comments comments comments comments',
    {
      macros: `{% macro card(post, kind="") %}{{ kind }} {{ post.author.name }} {{ caller() }}{% endmacro %}
{% macro thread(comment) %}({{ next() }}{% for reply in comment.replies %}{{ thread(reply) }}{% endfor %}){% endmacro %}`,
    },
  ],
  'filters that read relations': [
    `{% for post in posts | sort(true, false, "author.name") %}{{ post.id }} {{ post.tags | join(",", "name") }} {{ post.comments | sum("score") }}{% endfor %}
{% for name, own in posts | groupby("author.name") %}{{ name }} {{ own | length }} {{ (own | last).id }}{% endfor %}
{{ posts | selectattr("firstTag") | reverse | batch(2) | length }} {{ posts[0].author | dump }}`,
    'users tags comments tags',
  ],
  "the app's filters and globals": [
    `{% for post in posts %}{{ "a" | t }} {{ post | byline }} {{ sizeOf(post) }} {{ summary(post) }}{% endfor %}`,
    'users comments tags',
  ],
  'set, filter blocks, a cycler, and for over a record': [
    `{% set row = cycler("odd", "even") %}{% for post in posts %}{{ row.next() }}
{% set by %}{{ post.author.name }}{% endset %}{% filter upper %}{{ by }}{% for tag in post.tags %}{{ tag.name }}{% else %}none{% endfor %}{% endfilter %}
{% for key, value in post.author %}{{ key }}={{ value }}{% endfor %}{{ post.author in [posts[0].author] }}{% endfor %}`,
    'users tags',
  ],
  'a helper that is given a macro result and a literal': [
    `{% macro name(post) %}<b>{{ post.author.name }}</b>{% endmacro %}{% for post in posts %}{{ t("by", { name: name(post) }) }}{{ post.tags | length }}{% endfor %}`,
    'users tags',
  ],
  preludes: ['{% for post in posts %}{{ post.size }}{{ post.isBy(2) }}{% endfor %}', 'comments'],
}

const hbs = {
  'a layout, a partial and a helper with an effect': [
    '{{#> layout}}{{#each posts}}{{> row}}{{/each}}{{/layout}}',
    'users comments tags',
    {
      layout: '{{next}}{{> @partial-block}}{{posts.0.tags.length}}{{next}}',
      row: '{{@root.next}} {{author.name}} {{@root.next}} {{comments.0.body}}',
    },
  ],
  'each, with, if, lookup, block parameters and parent paths': [
    `{{#each posts as |post i|}}{{i}}{{#with author}}{{name}} {{../title}} {{../../site}}{{/with}}
{{#each tags}}{{@index}}{{name}}{{post.author.id}}{{else}}none{{/each}}{{#if firstTag}}y{{/if}}
{{#with (lookup this "comments")}}{{length}}{{/with}}{{#each author}}{{@key}}={{this}}{{/each}}{{#comments}}{{id}}{{/comments}}{{/each}}`,
    'users tags tags comments',
  ],
  'recursive and inline partials, and a record in a hash': [
    `{{#*inline "card"}}{{kind}} {{post.author.name}}{{/inline}}{{#each posts}}{{> card post=this kind="a"}}{{> thread comments.[0]}}{{/each}}`,
    'users comments comments comments comments',
    { thread: '({{id}}{{#each replies}}{{> thread}}{{/each}})' },
  ],
  'registered helpers, block helpers and sorting': [
    `{{#list (sorted posts)}}{{translate "a" name=id}}{{byline this}}{{#if (eq tags.length 1)}}one{{/if}}{{/list}}`,
    'users tags',
  ],
  'helpers in the locals, with arguments, a hash and this': [
    `{{greet}}{{t "hello" name=site}}{{#each posts}}{{@root.t "by" name=author.name}}{{@root.summary this}}{{/each}}{{greet}}`,
    'users tags',
  ],
  'a block helper in the locals': [
    `{{#each posts}}{{@root.next}}{{#@root.wrap "b"}}{{author.name}}{{#each tags}}{{name}}{{/each}}{{/@root.wrap}}{{/each}}{{posts.0.comments.length}}`,
    'users tags comments',
  ],
  'sections that a helper keeps on the root': [
    `{{#section "side"}}{{next}}{{posts.0.author.name}}{{/section}}{{posts.0.tags.length}}{{{sections.side}}}`,
    'users tags',
  ],
  preludes: ['{{#each posts}}{{size}}{{/each}}', 'comments'],
}

export const cases = { pug, ejs, njk, hbs }
