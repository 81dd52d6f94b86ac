import { describe, expect, it } from 'vitest'
import { AFTER, BEFORE, eachPost, useOracle } from '../../support/oracle.js'
import { setup } from '../../support/shared-objects.js'

const { lazy } = useOracle()

describe('the same on every run', () => {
  it.each(['crypto.randomUUID()', 'performance.now()', 'Math.random()', 'Date.now()'])(
    '%s',
    async (value) => {
      for (const size of [5, 300]) {
        const part = eachPost(`const id = ${value}; it.keep(id); post.author`, 'id')
        const { html, state } = await lazy(BEFORE + part + AFTER, setup, size)
        expect(state.kept).toHaveLength(size)
        expect(html).toBe(`|${state.kept.join(';')};|`)
        if (value.includes('UUID')) expect(new Set(state.kept).size).toBe(size)
      }
    },
  )
})
