import { groupBy } from 'eta-prelude'
import { expect, it } from 'vitest'

class Team {
  constructor(id, name) {
    Object.assign(this, { id, name })
  }
  toString() {
    return this.name
  }
}
const money = (amount, currency) => Object.assign(Object(amount), { currency })
const day = (text, input) => ({ input, toJSON: () => text })

it.each([
  ['one label', [new Team(1, 'a'), new Team(2, 'a'), 'a', new Team(1, 'a')], [[0, 3], [1], [2]]],
  ['one valueOf', [money(5, 'USD'), money(5, 'EUR'), money(5, 'USD')], [[0, 2], [1]]],
  [
    'one label in an array',
    [
      [new Team(1, 'a'), 1],
      [new Team(2, 'a'), 1],
      [new Team(1, 'a'), '1'],
    ],
    [[0, 2], [1]],
  ],
  [
    'one JSON in an array',
    [
      [day('May', 5), 1],
      [day('May', '05'), 1],
    ],
    [[0, 1]],
  ],
])('groupBy puts only equal objects together, among those with %s', (_, keys, expected) => {
  expect([...groupBy(keys.keys(), (i) => keys[i]).values()]).toEqual(expected)
})

class Id {
  #n
  #label
  constructor(n, label = n) {
    this.#n = n
    this.#label = label
  }
  get n() {
    return this.#n
  }
  get broken() {
    throw new Error('not for this id')
  }
  toString() {
    return String(this.#label)
  }
}

it.each([
  ['alone', (id) => id],
  ['in an array', (id) => [id, 1]],
  ['in another object', (id) => new Team(id, 'a')],
])('groupBy goes by the private state that a getter shows, %s', (_, wrap) => {
  const keys = [new Id(1, 'a'), new Id(2, 'a'), new Id(1, 'a')].map(wrap)
  expect([...groupBy(keys.keys(), (i) => keys[i]).values()]).toEqual([[0, 2], [1]])
})
