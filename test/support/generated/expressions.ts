// What generated templates print and do.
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

const keeping = fc.constantFrom(
  'it.memo("score" + n.id, () => n.score)',
  'it.memo("label" + n.id, () => it.same(n.id) + n.label + n.kids.constructor.name)',
  'it.memo("pair" + n.id, () => [n.owner.id, n.score]).join()',
  'it.start([])',
  'it.add(n)',
  'it.added()',
  'it.countIntoBag()',
)

const often = (code) => `Array.from({ length: 40 }, () => ${code}).join("").slice(-9)`
const repeating = fc.constantFrom(
  often('it.stats.n'),
  often('it.stats.n++ % 7 ? it.stats.notice : it.title'),
  often('it.list.length + it.list[0]'),
  often('it.node.mark + it.node.owner.score'),
  often('it.events.filter((x) => x.day === it.stats.n % 3).length'),
  'it.events.findIndex(({ day }) => day === n.score)',
  'it.events.map((x) => x.day).join("").slice(0, 9)',
  'it.many.filter((x) => x.score === 1).length',
  'it.many.findLast((x) => x.owner.score > 1 && x.id !== n.id)?.id',
  'it.shift()',
  'it.events[0].day++',
  'JSON.stringify([it.stats, it.list, total]).slice(-30)',
)

/** Only a parsed template's copies answer for their records, and its classes cross. */
export function expressionsFor({ parsing = true }) {
  const parsed = parsing ? [copies] : []
  const all = fc.oneof(
    { weight: 3, arbitrary: reads },
    ...parsed,
    sharing,
    sharing,
    stateful,
    keeping,
    repeating,
  )
  return all.filter((code) => parsing || !/\bbox\b/.test(code))
}

export const effectsWith = (expression) =>
  fc.oneof(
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
