// Generates templates, and data for them.
import fc from 'fast-check'

const reads = fc.constantFrom(
  'n.id',
  'n.score',
  'n.owner.id',
  'n.owner.score',
  'n.kids.length',
  'n.label',
  'n.mark',
  'n.top({ limit: 1 })',
  'n.top({ limit: 2 })',
  'n.kids.map((k) => k.score).join()',
  'it.uid()',
  'it.req.flash()',
  'it.describe(n)',
  'it.safely(n)',
  'it.format({ node: n, n: total })',
  'it.list.length',
  'it.list.join()',
  'it.list.pop()',
  'it.map.get(n.id)',
  'it.map.size',
  'it.seen.has(n.id)',
  'it.stats.n',
  'it.stats.n++',
  'it.stats.notice',
  'Object.keys(it.stats).join()',
  'it.title',
  'it.nodes.indexOf(n)',
  'it.nodes[0] === n',
  'it.nodes.filter((x) => x.score > 1).length',
  'total',
  'own.join()',
  'it.fill(own)',
  'it.show()',
  'it.grow()',
  'it.take()?.push(total)',
  'it.take() === own',
  'it.json(n)',
  'it.here()',
  'it.shared?.push(total)',
)

const copies = fc.constantFrom(
  '({ ...n }).score',
  '({ ...n, total }).owner.id',
  '({ ...it.node, ...n }).kids.length',
  '({ ...n, score: 7 }).score',
  '({ ...{ ...n } }).top({ limit: 1 })',
  'Object.assign({}, n).owner.score',
  '(({ id, ...rest }) => id + rest.score)(n)',
  '(({ score, ...rest }) => [score, rest.score, rest.owner.id])({ ...n })',
  'it.describe({ ...n, total })',
  'it.same({ ...n }).owner.id',
  'it.json({ ...n, total })',
  'bag.copy?.score',
  'it.lastBag()?.copy?.owner.id',
  '[it.id, it.score, it.owner?.id]',
)

const sharing = fc.constantFrom(
  'it.json(bag).slice(-40)',
  'it.showBags()',
  'it.register(bag)',
  'it.register({ n: total, tags: [n.id], index: new Map(), own })',
  'it.lastBag() === bag',
  'it.lastBag()?.tags.push(total)',
  '[bag.n, bag.tags.length, bag.index.size]',
  'it.defaults({ n: total }).id',
  'it.defaults(bag).id',
  '++it.same({ deep: { n: total } }).deep.n',
  'it.stored.push({ n: total, own })',
  'it.stored.length && it.stored[0].n++',
  'it.slots.next?.()',
  'it._.sumBy(own, (x) => String(x).length)',
  'it._.filter(it.nodes, (x) => x.score === n.score).length',
  'it._.reduce(n.kids, (all, k) => ((all[k.id] = k.score), all), {})[n.id + ".0"]',
  'it._.remove(bag.tags, (x) => x === n.id).length',
  'it._.sortBy([{ n }, { n: it.node }], (x) => x.n.score)[0].n.id',
)

const stateful = fc.constantFrom(
  '+it.day',
  'it.json(it.day)',
  'it.advance(it.day)',
  'it.pattern.test(n.id)',
  'it.pattern.exec("a1b2c3")?.[0]',
  'it.json(dayjs(total).add(1, "day"))',
  'it.same(dayjs(it.day)).valueOf()',
  'it.json(tally).slice(-30)',
  'it.raise(tally)',
  'tally.n',
  'it.raise(box)',
  'it._.get(box, "sum")',
  'box.sum',
  '((id) => it.same(id) === id)(crypto.randomUUID())',
  '((now) => it.same(now) === now)(performance.now())',
)

const expression = fc.oneof({ weight: 3, arbitrary: reads }, copies, sharing, sharing, stateful)

const effect = fc.oneof(
  fc
    .tuple(
      fc.constantFrom(
        'it.log($)',
        'it.list.push($)',
        'it.map.set(n.id, $)',
        'n.mark = $',
        'it.title = $',
        'it.stats.notice = $',
        'total += $.length',
        'own.push($)',
        'bag.last = $',
        'bag?.tags.push($)',
        'bag.index.set(n.id, $)',
        '[bag.first, own[0]] = [$, total]',
        'Object.assign(bag, { more: $ })',
        'own.push.apply(own, [$])',
      ),
      expression,
    )
    // Cut short, since a list that takes in its own text doubles at each turn of a loop.
    .map(([code, value]) => code.replace('$', () => `String(${value}).slice(0, 12)`)),
  fc.constantFrom(
    'it.seen.add(n.id)',
    'it.map.clear()',
    'delete it.stats.notice',
    'it.nodes.reverse()',
    'it.nodes.shift()',
    'it.nodes.splice(1, 1)',
    'it.nodes.sort((a, b) => b.score - a.score)',
    'n.kids.reverse()',
    'n.kids.pop()',
    'it.list.length = 0',
    'own.pop()',
    'it.keep(own)',
    'it.keep([{ total }, n])',
    'bag.n++',
    'delete bag.last',
    'bag.tags.sort()',
    'bag.tags.length = 0',
    'bag.copy = { ...n }',
    'it.slots.next = () => own.push(++total)',
    'it.day.setTime(+it.day + 10)',
    'tally.add(1)',
    'box.add(1)',
  ),
)

const DATA = [
  '{ ...it, node: n }',
  '{ ...it, node: n, shared: own }',
  '{ ...it, node: n, title: total }',
]

/** `has` says what this version of Eta has: `capture` and `block`, and data that partials inherit. */
function templates(partials, has, withMany) {
  const data = has.inheritance
    ? [
        '{ node: n }',
        '{ node: n, shared: own }',
        '{ node: n, title: total }',
        'n',
        '{ ...n, node: n }',
      ]
    : [...DATA, '{ ...it, ...n, node: n }']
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
        '{ const rows = it.many.map((n) => ({ ...n, n, own: [] })); it._.sumBy(rows, "score"); it.keep(rows); ' +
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

export function pages(has) {
  const row = fc.array(expression, { minLength: 1, maxLength: 2 })
  return fc.record({
    '@row': row.map((codes) => declare(codes.map((code) => `<%= ${code} %>,`).join(''))),
    '@leaf': templates([], has),
    '@part': templates(['@leaf'], has),
    '@layout': templates(['@leaf'], has).map((source) => `<%~ it.body %>${source}`),
    '@page': fc
      .tuple(
        fc.constantFrom('', "layout('@layout')", "layout('@layout', { shared: [] })"),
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
