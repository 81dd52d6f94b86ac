// Generates templates, and data for them.
import fc from 'fast-check'
import { effectsWith, expressionsFor } from './expressions.js'

const DATA = [
  '{ ...it, node: n }',
  '{ ...it, node: n, shared: own }',
  '{ ...it, node: n, title: total }',
]

/** `has` says what this version of Eta has: `capture` and `block`, and data that partials inherit. */
function templates(partials, has, withMany) {
  const { parsing = true } = has
  const expression = expressionsFor(has)
  const effect = effectsWith(expression).filter(
    (code) => parsing || !/\bbox\b|\.\.\.n\b/.test(code),
  )
  const data = has.inheritance
    ? [
        '{ node: n }',
        '{ node: n, shared: own }',
        '{ node: n, title: total }',
        'n',
        '{ ...n, node: n }',
      ]
    : [...DATA, ...(parsing ? ['{ ...it, ...n, node: n }'] : [])]
  const include = (name) =>
    fc.constantFrom(...data).map((code) => `<%~ include('${name}', ${code}) %>`)
  const printing = (body) => (has.blocks ? `capture(() => { ${body} })` : `{ ${body} }`)
  const simple = [
    { weight: 4, arbitrary: expression.map((code) => `<%= ${code} %>,`) },
    { weight: 3, arbitrary: effect.map((code) => `<% ${code}; %>`) },
  ]
  const { body } = fc.letrec((tie) => ({
    body: fc.array(tie('part'), { minLength: 1, maxLength: 4 }).map((parts) => parts.join('')),
    part: fc.oneof(
      { maxDepth: 3, depthSize: 'medium' },
      ...simple,
      {
        weight: 2,
        arbitrary: fc
          .tuple(fc.constantFrom('it.nodes', 'it.page.items', 'kids'), fc.boolean(), tie('body'))
          .map(([list, isFor, body]) =>
            isFor
              ? `<% { const kids = n.kids; for (const n2 of ${list}) { const n = n2; %>${body}<% } } %>`
              : `<% { const kids = n.kids; ${list}.forEach((n) => { %>${body}<% }); } %>`,
          ),
      },
      fc
        .tuple(expression, tie('body'), tie('body'))
        .map(([test, a, b]) => `<% if (${test}) { %>${a}<% } else { %>${b}<% } %>`),
      fc
        .tuple(tie('body'), fc.constantFrom('', 'it.fail();'), tie('body'), tie('body'))
        .map(
          ([a, raise, b, c]) =>
            `<% try { %>${a}<% ${raise} } catch (e) { %><%= e.message %>${b}<% } finally { %>${c}<% } %>`,
        ),
      fc
        .tuple(fc.constantFrom('wrap', 'twice'), tie('body'))
        .map(([helper, body]) => `<% print(it.${helper}(() => ${printing(`%>${body}<%`)})); %>`),
      fc
        .tuple(expression, tie('body'))
        .map(
          ([value, body]) =>
            `<% print(it.form((f) => ${printing(`f.add(String(${value})); %>${body}<% f.add(n.score)`)})); %>`,
        ),
      ...partials.map((name) =>
        fc.constant(`<%~ renderCollection('${name}', n.kids, { as: 'node' }) %>`),
      ),
      ...(has.blocks
        ? [tie('body').map((body) => `<%~ block('side', () => { %>${body}<% }) %>`)]
        : []),
      ...partials.map(include),
    ),
  }))
  const row = fc.array(fc.oneof(...simple, include('@row')), { minLength: 1, maxLength: 3 })
  const loop = fc
    .tuple(
      fc.constantFrom(
        'it.many.forEach((n) => { $ });',
        'it._.each(it.many, (n) => { $ });',
        'for (const n of it.many) { %><%= n.id %><% } for (const n of it.many) { $ }',
        `{ const rows = it.many.map((n) => ({ ${parsing ? '...n' : 'score: n.score'}, n, own: [] })); ` +
          'it._.sumBy(rows, "score"); it.keep(rows); ' +
          'for (const row of [...rows]) { const { n, own } = row; $; row.share = it.uid() } ' +
          'it.rank(rows.sort((a, b) => b.score - a.score).slice(1)); total += rows[1]?.rank ?? 0 }',
      ),
      row,
    )
    .map(([code, parts]) => `<% ${code.replace('$', () => `%>${parts.join('')}<%`)} %>`)
  const whole = withMany ? fc.tuple(body, fc.oneof(fc.constant(''), loop), row) : fc.tuple(body)
  return whole.map((parts) => declare(parts.flat().join('')))
}

const VARIABLES = {
  print: 'const print = (text) => { %><%~ text %><% };',
  bag: 'const bag = { n: 0, tags: [], index: new Map() };',
  tally: 'const tally = new Tally(0);',
  box: 'const box = new (class { #n = 0; add(n) { this.#n += n } get sum() { return this.#n + total } })();',
}

function declare(body) {
  const used = Object.keys(VARIABLES).filter((name) => body.includes(name))
  const more = used.map((name) => VARIABLES[name]).join(' ')
  return `<% const n = it.node, own = []; let total = 0; ${more} %>${body}<%= total %>`
}

const LAYOUTS = ["layout('@layout')", "layout('@layout', { shared: [] })"]

export function pages(has) {
  const row = fc.array(expressionsFor(has), { minLength: 1, maxLength: 2 })
  return fc.record({
    '@row': row.map((codes) => declare(codes.map((code) => `<%= ${code} %>,`).join(''))),
    '@leaf': templates([], has),
    '@part': templates(['@leaf'], has),
    '@layout': templates(['@leaf'], has).map((source) => `<%~ it.body %>${source}`),
    '@page': fc
      .tuple(
        fc.constantFrom('', ...(has.parsing === false ? [] : LAYOUTS)),
        templates(['@leaf', '@part'], has, true),
      )
      .map(([layout, source]) => `<% ${layout}; %>${source}`),
  })
}

const withIds = (items, prefix = '') =>
  items.map(({ score, kids = [] }, i) => ({
    id: prefix + i,
    score,
    kids: withIds(kids, `${prefix}${i}.`),
  }))
const score = fc.constantFrom(0, 1, 2, 3, null)
const few = fc.array(fc.record({ score, kids: fc.array(fc.record({ score }), { maxLength: 2 }) }), {
  minLength: 1,
  maxLength: 3,
})

/** `many` repeats the few, up to 300 times. */
export const data = fc
  .tuple(few, fc.constantFrom(2, 5, 5, 12, 12, 40, 70, 300))
  .map(([items, length]) => ({
    nodes: withIds(items),
    many: withIds(
      Array.from({ length }, (_, i) => items[i % items.length]),
      'm',
    ),
  }))
