import { chromium } from 'playwright-core'
import { expect, it, onTestFinished } from 'vitest'
import { createApp } from '../../example-app/app.js'
import { openDatabase } from '../../example-app/database.js'
import { listen } from '../support/serve.js'

const executablePath = process.env.CHROMIUM

it.runIf(executablePath)(
  'the example and its panel work in Chromium (needs CHROMIUM)',
  async () => {
    const db = await openDatabase()
    onTestFinished(() => db.destroy())
    const { port } = (await listen(createApp({ debug: true }))).address()
    const args = [
      '--disable-gpu',
      '--disable-quic',
      '--disable-background-networking',
      '--disable-component-update',
    ]
    const browser = await chromium.launch({ executablePath, args })
    onTestFinished(() => browser.close())
    const page = await browser.newPage({ javaScriptEnabled: false })

    const response = await page.goto(`http://127.0.0.1:${port}/`)
    expect(response.headers()['server-timing']).toContain('Post.featuredComments (11)')
    const rows = page.locator('.prelude-panel tr:has(rect)')
    expect(await rows.first().isVisible()).toBe(false)
    await page.click('.prelude-panel summary')
    expect(await rows.count()).toBe(9)
    expect(await rows.nth(5).innerText()).toMatch(/└ Comment\.author\s+9\s[^]*comments\/quote\.eta/)
    const [first, last] = await Promise.all(
      [rows.first(), rows.last()].map((row) => row.locator('rect').boundingBox()),
    )
    expect(first.width).toBeGreaterThan(0)
    expect(last.x).toBeGreaterThan(first.x)

    await page.reload()
    await page.click('.prelude-panel summary')
    expect(await page.innerText('.prelude-panel summary')).toContain(
      '1 of 1 guess read · 11 hits, 0 misses',
    )
    expect(await rows.filter({ hasText: /\sread\s/ }).count()).toBe(1)
    expect(await page.innerText('.prelude-panel table + table')).toMatch(
      /posts\/card\.eta\s+11\s+0\s/,
    )

    expect(await page.locator('a.edit').count()).toBe(3)
    await page.selectOption('select', '4')
    await Promise.all([page.waitForEvent('load'), page.click('text=Switch user')])
    expect(await page.locator('a.edit').count()).toBe(11)

    await page.click('text=A loaf for a cold kitchen')
    await page.getByLabel('Add a comment').fill('<i>Lovely</i>')
    await page.locator('section > form button').click()
    expect(await page.locator('.comment:target > .text').innerText()).toBe('<i>Lovely</i>')
  },
)
