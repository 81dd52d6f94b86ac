import { createViews } from 'eta-prelude'
import { describe, expect, it } from 'vitest'
import { useEffects } from '../../support/effects.js'
import { etaWith } from '../../support/views.js'

const { models, expectSame } = useEffects()

describe('partials and layouts give the page and effects of plain Eta', () => {
  it.for([
    '<% layout("@layout"); it.addScript("a"); it.scripts.push("b") %>',
    '<% layout("@layout", { nav: [] }) %>',
    '<% layout("@sided", { nav: [] }); block("side", () => { %><%= it.uid() + it.posts[0].author.name %><% }) %>',
    '<% for (const post of it.posts) { %><%~ include("@row", { ...it, post }) %><% } %>',
    '<% const rows = []; for (const post of it.posts) { %><%~ include("@row", { ...it, post, rows }) %><% } %><%= rows %>',
    '<%~ include("@thread", { ...it, comment: it.posts[0].comments[0] }) %>',
    '<% const box = new (class { #n = 0; add() { return ++this.#n } })(); for (let i = 0; i < 50; i++) { %><%~ include("@row", { ...it, post: it.pinned, box }) + box.add() %><% } %>',
    '<% undeclaredSum = 0; for (const post of it.posts) { %><%~ include("@sum", { post }) %><% } %><%= it.pinned.author.id + undeclaredSum %>',
    '<% ;[undeclaredList] = [[]] %><%~ include("@list") %><%= it.pinned.author.id + undeclaredList %>',
    '<% try { include("@none") } catch (error) { %><%= it.same(error).message %><% } %>',
    '<%~ include("@this", { ...it }) %>',
    '<% include("@early", { ...it }) %>',
    '<% layout("@footer"); it.slots.footer = () => new Date().getFullYear() > 2000 %>',
    '<% layout("@crumbs"); include("@register", { ...it, crumbs: [] }) %>',
    '<% layout("@blocks"); it.same({}); block("side", () => { %>side<% }) %>',
    '<% const list = []; include("@symbol", { [Symbol.for("list")]: list }) %><%= it.pinned.author.id + list %>',
    '<% layout("@layout"); it.same({ get name() { return it.pinned.author.name } }) %>',
    '<% layout("@menu"); let n = 0; it.list.push([]); it.slots.next = () => ++n %>',
    '<%= it.url({ a: 1 }) + include("@busy", { ...it }) + it.counter.tick %>',
    '<%~ include("@raise", { ...it }) + it.show() %>',
    '<%~ include("@tick", { ...it }) %><%= +it.when %>',
  ])('%s', expectSame)
})

describe('what a later run may skip', () => {
  it('a Date that is changed around a nested partial, and changed back', async () => {
    const eta = etaWith({
      '@outer':
        '<% it.when.setTime(5); try { %><%~ include("@inner", { ...it }) %><% } finally { it.when.setTime(0) } %>',
      '@inner': '<%= it.when.getTime() + it.post.author.name %>',
    })
    const locals = { when: new Date(0), post: await models().Post.query().first() }
    expect(await createViews(eta).renderString('<%~ include("@outer", { ...it }) %>', locals)).toBe(
      '5user1',
    )
    expect(+locals.when).toBe(0)
  })

  it('a Date that a partial changes after the last miss is changed only from there on', async () => {
    const eta = etaWith({ '@part': '<%= it.post.author.name %><% it.day.setTime(9) %>' })
    const locals = { post: await models().Post.query().first(), day: new Date(1) }
    const source = '<%= +it.day %> <%~ include("@part", { ...it }) %> <%= +it.day %>'
    expect(await createViews(eta).renderString(source, locals)).toBe('1 user1 9')
  })

  it.each([
    '<% it = { ...it }; try { %><%= it.post.author.name %><% } catch { %>unknown<% } %>',
    '<% once(() => { it.page.meta = { title: "" } }) %>user1',
  ])(
    'the layout does not go on from a body that a later run would not repeat: %s',
    async (body) => {
      const eta = etaWith({
        '@layout':
          '<% it.post.tags %><%~ it.body + (it.page.meta?.title ?? "") %><% it.post.comments %>',
      })
      const locals = { post: await models().Post.query().first(), page: {} }
      const source = `<% layout("@layout") %>${body}`
      expect(await createViews(eta).renderString(source, locals)).toBe('user1')
    },
  )

  it('a finished partial must get the same data again', async () => {
    const eta = etaWith({ '@label': '<%= it.id %>' })
    const post = await models().Post.query().first()
    const page = (id) =>
      createViews(eta).renderString(
        `<% const id = ${id} %><%~ include("@label", { id }) %> <%= it.post.author && id %>`,
        { post },
      )
    await expect(page('String(process.hrtime.bigint())')).rejects.toThrow(/near "@label".*once/)
    expect(await page('once(() => crypto.randomUUID())')).toMatch(/^(\S{36}) \1$/)
  })
})
