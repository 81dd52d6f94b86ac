import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { Parser } from 'acorn'
import { Eta } from 'eta'
import { createViews } from 'eta-prelude'
import { describe, expect, it, vi } from 'vitest'
import { AFTER, BEFORE, useOracle } from '../support/oracle.js'
import { failureOf, writeFolder } from '../support/views.js'

const { expectPlain, lazy, plain } = useOracle()

function locals() {
  const state = { kept: [], log: [] }
  return {
    state,
    keep: (value) => void state.kept.push(value),
    first: () => JSON.stringify(state.kept[0]),
    note: (value) => (state.log.push(String(value)), value),
    show: JSON.stringify,
    source: (fn) => `(${fn})()`,
    tag: (strings, ...values) => strings.raw.join('_') + JSON.stringify(values),
    box: {
      name: 'box',
      named(options) {
        return this?.name + options.n
      },
    },
    nothing: null,
  }
}

describe('copies, late writes and literals work with', () => {
  const source = `<% const seen = { ids: [] }; it.keep(seen) %>
<% for (const post of it.posts) { const { title, ...rest } = post, other = {}; it.keep(other) %>
  <%~ include('@row', { ...rest, show: it.show }) %><%= Object.assign({}, post).author.id %>
<% } %>
<% seen.ids.push(1); seen.done = true %><%= it.first() %><% layout('@main', it.posts[0]) %>`
  const partials = {
    '@row': '<%= it.show({ by: it.author.name, ids: [it.id] }) %>',
    '@main': '<%= it.author.name %><%~ it.body %>',
  }
  const bare = (text) => text.replace(/\bit\./g, '')
  const plugin = (hooks) => ({ plugins: [hooks] })
  it.each([
    ['useWith', { useWith: true }, bare],
    ['useWith and it', { useWith: true }],
    ['useWith and debug', { useWith: true, debug: true }, bare],
    ['varName', { varName: '$' }, (text) => text.replace(/\bit\./g, '$.')],
    [
      'a functionHeader',
      { functionHeader: 'const { keep, ...all } = it // all' },
      (text) => text.replaceAll('it.keep', 'keep').replaceAll('it.author', 'all.author'),
    ],
    ['strict mode', { functionHeader: '"use strict"' }],
    ['tags', { tags: ['[[', ']]'] }, (text) => text.replaceAll('<%', '[[').replaceAll('%>', ']]')],
    ['debug', { debug: true }],
    ['autoFilter', { autoFilter: true, filterFunction: (value) => `(${value})` }],
    [
      'a plugin for the text',
      plugin({ processTemplate: (text) => text.replace('COPY', '...') }),
      (text) => text.replace('...', 'COPY'),
    ],
    [
      'a plugin for the tree',
      plugin({ processAST: (tree) => [{ t: 'e', val: 'const own = { ...it }' }, ...tree] }),
      (text) => text.replace(/\bit\./g, 'own.'),
    ],
    [
      'a plugin that wraps the code',
      plugin({ processFnString: (code) => `return (() => {\n${code}\n})() + '!'` }),
    ],
    [
      'a plugin that renames',
      plugin({ processFnString: (code) => code.replaceAll('__eta', '$out') }),
    ],
  ])('%s', (_, config, spell) =>
    expectPlain(source, { locals, partials, config, spell, tables: ['users'] }),
  )

  it('useWith, where a bare name is written', () =>
    expectPlain(
      '<% count++; title = "a" + count; state.log.push(title) %><%= count + it.title %>',
      {
        locals: () => ({ ...locals(), count: 1, title: '' }),
        config: { useWith: true },
      },
    ))

  it('useWith, where a local has the name of a global', () =>
    expectPlain('<%= Object.assign({}, posts[0]) + Date + once %>', {
      locals: () => ({ Object: { assign: () => 'mine' }, Date: 'today', once: 1 }),
      config: { useWith: true },
    }))
})

describe('a template that runs is the same after rewriting', () => {
  const setup = { locals, small: true }
  const run = (code) =>
    `<% const { note } = it, post = it.posts[0]; let out\n${code}\n%><%~ it.show(out) %>`

  it.each([
    // Order of evaluation
    'const o = {}; (note(1), o)[note("k")] = note(2); out = o',
    'const o = { k: 1 }; (note(1), o)[{ toString: () => note("k") }] += note(2); out = o',
    'let a = [], b = a; a.push(a = [1]); a[0] = a = 5; out = [a, b]',
    'out = Object.keys({ [note("a")]: note(1), ...note({ b: 1 }), c: note(3) })',
    'const o = { n: 1 }; out = { ...o, m: o.n++, ...{ k: o.n } }',
    'const o = { n: 1 }; out = Object.assign({}, o, { m: o.n++ })',
    'const { [note("a")]: a = note(1), ...rest } = note({ b: 2 }); out = [a, rest]',
    'let rest; out = ({ ...rest } = post) === post',
    'const o = { a: 1 }; o.a ||= note(1); o.b &&= note(2); o.c ??= note(3); out = o',
    'out = [it.nothing?.a.push(note(1)), it.nothing?.f({ a: note(2) }).b, delete it.nothing?.[note(3)]]',
    'out = (note("f"), it.box).named({ n: note(1) }, note(2))',
    'out = (({ a, ...rest }, b = rest.c) => [a, b])({ a: 1, c: 2 })',
    // this
    'out = [it.box.named({ n: 1 }), (it.box.named)({ n: 2 }), it.box?.named({ n: 3 }), it.box["named"]?.({ n: 4 }), (it.box?.named)({ n: 5 })]',
    'const o = { push() { return this === o }, f() { return this === o } }; out = [o.push(1), (0, o.push)(1), o.f({}), (0, o.f)({})]',
    'function f() { "use strict"; return this === undefined }; out = f({})',
    'with (it.box) out = named({ n: 1 })',
    'out = typeof this.render + typeof this.config + (arguments[0] === it)',
    'class A { constructor(o) { this.o = o } add(o) { return o.n } }; class B extends A { #l = []; static s = { ...post }; constructor() { super({ n: 1 }); super.x = 2; this.#l.push(super.add({ n: 3 })); this.l = this.#l } }; out = [new B(), B.s.author.name]',
    // No semicolons
    'const a = []\na.push(1)\na[1] = 2\ndelete a[0]\na.length++\n++a.length\nnote({})\nObject.assign(a, [7])\nout = a',
    'let rest\nconst o = {}\n;({ ...rest } = { a: 1 })\n;[o.a] = [rest]\nout = o',
    'const a = []\nif (a.length) a.push(1)\nelse a.push(2)\ndo a.push(3)\nwhile (!a)\nout = a',
    'const a = [0]\nfunction f() { return\na.push(1) }\nfunction g() { return(a).push(2) }\nout = [f(), g(), typeof{ ...a }, void(a).pop()]',
    'const a = [1]\nlet b = 1\nb\n++a[0]\nout = [a, b]',
    'const o = { n: 0 }\no.n++\n[1, 2].forEach(note)\nconst m = o.n++\n(note)(m)\no.f = () => {}\n[3].map(note)\nout = o',
    'const o = { l: [{ a: 1 }] }; delete o?.l.sort()[0].a; out = o',
    // Comments
    'const a = [] // a.push(\na /* . */ . /* ( */ push /* ) */ ( // one\n1 // two\n, ) // three\nout = { /* { */ ... /* } */ a // four\n, }',
    'const { a, /* , */ ... /* r */ rest /* } */ } /* = */ = // =\n{ a: 1, b: 2 }; out = it.show( /* ( */ { rest } // )\n, )',
    'out = 1 <!-- a.push(\n--> b.push(\n',
    // The text and the names of functions
    'function f(a) { a.n = 1; a.list.push({ ...a }); return g({ a }) }; out = [String(f), `${f}`, f + "", f.toString(), it.source(f)]',
    'const f = ({ a, ...rest }) => delete rest.b; out = [Function.prototype.toString.call(f), f.length, f.name]',
    'class A { m(a) { a.n++ } }; out = [String(A), String(A.prototype.m), String({ f(a) { a.n++ } }.f)]',
    'out = it.source(function () { window.ready = true; document.body.append({ a: 1 }) })',
    'const o = {}; o.f = () => {}; const { g = () => {}, ...rest } = o; out = [o.f.name, g.name, { ...o, h() {}, i: () => {} }.i.name]',
    // Labels, generators, getters, tags
    'const a = []; outer: for (const { n, ...rest } of [{ n: 1 }, { n: 2 }]) { inner: for (a[0] of [1, 2]) { a.push(n); continue outer } } done: { a.pop(); break done } out = a',
    'out = []; for (const { n, ...rest } of [{ n: 1, m: 2 }]) out.push(() => rest.m); for (var { ...v } = { a: 1 }; !v; ); out = [out[0](), v]',
    'function* g(o) { o[yield 1] = yield 2; o.l.push(yield 3); return it.show({ a: yield 4, ...(yield 5) }) }; const o = { l: [] }, i = g(o); out = ["", "k", 1, 2, 3, { z: 1 }].map((v) => i.next(v).value).concat(o)',
    'function* g({ a, ...rest }) { yield rest }; const o = { b: 1 }, i = g(o); o.b = 2; out = [...i]',
    'let n = 0; const o = { get a() { return ++n }, set b(v) { n += v }, get list() { n++; return [] } }; o.b = 10; o.list.push(1); const { ...r } = o; out = [{ ...o }, r, Object.assign({}, o), n]',
    'const o = { push: (s) => s }, f = () => o.push`a`; out = [it.tag`a\\n${{ ...{ b: 1 } }}`, f() === f(), `${[].push({})}`]',
    // Scopes and names
    '{ const Object = { assign: (a, b) => "mine" }; out = Object.assign({}, post) }',
    '{ const include = (a, b) => b === post; out = include("x", post) }',
    'const a = [1]; out = eval("a.push(2), a") + eval("typeof note", {})',
    'function f({ a, ...rest }) { var rest; return [rest, arguments.length] }; out = f({ a: 1, b: 2 }, 3)',
    'function f({ ...rest }) { function rest() {} return typeof rest }; out = f({})',
    'const f = ({ ...rest }) => ({ ...rest }), g = (o) => o.n = 1; out = [f({ a: 1 }), g({})]',
    'function Row(o) { this.o = o }; out = new Row({ a: 1 })',
    'out = [new (function (o) { this.o = o })({ a: 1 }).o, new Map([[1, {}]]).size, /[/]a.push\\(/.source]',
    '"ab".x = 1; (5).y = 2; const a = Object.freeze({ n: 1 }); a.n = 2; out = [a, delete a.n]',
    'const é = { 𠮷: [] }; é.𠮷.p\\u0075sh("😀"); out = { ...é }',
    'switch (1) { case 1: const { a, ...rest } = post; out = rest.author.name }',
    'if (post) var { a, ...rest } = post, name = rest.author.name; out = name',
  ])('%s', (code) => expectPlain(run(code), setup))

  it.each([
    'post.none.x = 1',
    'post.none.x++',
    'delete post.none.x',
    'post.none.push(1)',
    'post.push(1)',
    'const list = {}; list.push(1)',
    'const o = { a: {} }; o.a.sort()',
    'it.none({ a: 1 })',
    'it.box.none({ a: 1 })',
    'it.none.f({ a: 1 })',
    'const f = 1; f({})',
    'none({ a: 1 })',
    'none.x = 1',
    'const { a, ...rest } = post.none',
    'const { ...rest } = it.nothing',
    '(({ a, ...rest }) => a)()',
    'for (const { a, ...rest } of post.none);',
    'const [a] = it.note({})',
    'const { a } = it.keep({})',
    'it.keep({}).x',
    'it.note({ a: 1 })()',
    'Object.assign(null, post)',
    'Object.freeze([]).push(1)',
  ])('fails alike: %s', async (code) => {
    const source = BEFORE + run(code) + AFTER
    const expected = await failureOf(plain(source, setup))
    const error = await failureOf(lazy(source, setup))
    expect(`${error.name}: ${error.message}`).toContain(`${expected.name}: ${expected.message}`)
  })
})

describe('the parser', () => {
  // V8 leaves these to fail at run time, for old pages' sake.
  it.each(['if (!it) f() = 1', 'if (!it) f()++', 'if (!it) for (f() in {});'])(
    'does not refuse what it cannot read: %s',
    async (code) => {
      expect(() => Parser.parse(code, { ecmaVersion: 'latest' })).toThrow(SyntaxError)
      const source = `<% ${code} %><%= it.posts.map((post) => it.show({ by: post.author.name })) %>`
      await expectPlain(source, { locals, tables: ['users'] })
      const helped = await lazy(
        `<% ${code} %><%= once(() => 1) + withPrelude(it.posts)[0].author.id %>`,
      )
      expect(helped.html).toBe('2')
    },
  )

  it("reads an unchanged file once, with Eta's cache off", async () => {
    // A tag gets the same strings for as long as its code is not evaluated anew.
    const seen = new Set()
    vi.stubGlobal('note', (strings) => void seen.add(strings))
    const folder = writeFolder({
      'page.eta': '<% note`` %>parsed <%~ include("./part", { ...it }) %>',
      'part.eta': '<% note`` %><%= it.n %> time',
    })
    const views = createViews(new Eta({ views: folder, cache: false }))
    const parsesOf = async (page) => {
      const { size } = seen
      expect(await views.render('page', { n: 1 })).toBe(page)
      return seen.size - size
    }
    expect(await parsesOf('parsed 1 time')).toBeGreaterThan(0)
    expect(await parsesOf('parsed 1 time')).toBe(0)
    writeFileSync(join(folder, 'part.eta'), '<% note`` %><%= it.n + 1 %> times')
    expect(await parsesOf('parsed 2 times')).toBeGreaterThan(0)
    expect(await parsesOf('parsed 2 times')).toBe(0)
  })
})
