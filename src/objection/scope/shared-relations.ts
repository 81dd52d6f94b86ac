// Objection merges all `joinRelated` calls of a kind into one join for each alias, and all
// `withGraphFetched` calls into one graph. Their modifiers then meet on one child query, by name.
// Here a scope's are bound to what the scope meant, and their conditions kept apart.

import type { JoinCall, ModelClass, Operation, Query, RelationNode } from '../internals.js'
import { apart, operationsOf, seal } from './conditions.js'
import { clash } from './refusal.js'
import type { ScopeSettings } from './scope-settings.js'

/** A relation in an expression. */
interface Step {
  node: RelationNode
  /** Its aliases from the root on. */
  path: string[]
  model: ModelClass | undefined
}

/** The scope that made a call of `joinRelated` or `modifyJoin`. */
const owners = new WeakMap<object, ScopeSettings>()
let names = 0

/** Runs a scope, and takes over the joins and the graph that it asks for. */
export function ownRelations(query: Query, settings: ScopeSettings, apply: () => void): void {
  const earlier = new Set(joinsOf(query).flatMap(({ calls }) => calls!))
  const { length } = query.joinModifiersAtPath?.() ?? []
  withOwnGraph(query, settings, apply)
  for (const call of query.joinModifiersAtPath?.().slice(length) ?? []) owners.set(call, settings)
  for (const join of joinsOf(query)) {
    const added = join.calls!.filter((call) => !earlier.has(call))
    if (added.length === 0) continue
    for (const call of added) owners.set(call, settings)
    seal(join)
    if (!Object.hasOwn(join, 'onBuild')) separateWhenBuilt(join)
    // A call from `onBuild` comes too late for a join that has been built.
    if (join.childOperations.length > 0) query.callOperationMethod(join, 'onBuild', [query])
  }
}

function joinsOf(query: Query): Operation[] {
  const joins: Operation[] = []
  query.forEachOperation(true, (operation) => void (operation.calls && joins.push(operation)))
  return joins
}

function separateWhenBuilt(join: Operation): void {
  const { onBuild } = join
  function build(query: Query): void {
    const { calls } = join
    join.calls = separate(query, join)
    onBuild.call(join, query)
    join.calls = calls
  }
  join.onBuild = build
}

function separate(query: Query, { calls, name }: Operation): JoinCall[] {
  const parsed = calls!.map((call) => {
    const expression = parse(query, call.expression)
    const steps = [...stepsOf(expression, query.modelClass(), call.options)]
    return { call: { ...call, expression }, owner: owners.get(call), steps }
  })
  const held = new Map<string, { relation: string; owner: unknown; modifiers: unknown[] }>()

  for (const { owner, steps } of [...parsed].sort((a, b) => +!a.owner - +!b.owner)) {
    for (const { node, path, model } of steps) {
      const alias = path.join(':')
      const first = held.get(alias)
      if (!model || !(owner || first)) continue
      const refuse = (): Error =>
        clash(query, `join of "${alias}"`, 'Give one of the two joins another alias')
      if (first && first.relation !== node.$relation) throw refuse()

      // To repeat a modifier is to ask for nothing more.
      const modifiers = node.$modify
        .map((item) => owner?.resolve(item, model) ?? query._modifiers[item] ?? item)
        .filter((item) => !first?.modifiers.includes(item))
      if (first) first.modifiers.push(...modifiers)
      else held.set(alias, { relation: node.$relation, owner, modifiers: [...modifiers] })

      // Fewer rows in an outer join can mean more in the result, as under `whereNull('bans.id')`.
      const isInner = name.startsWith('inner')
      const mayNarrow = isInner || !first || first.owner === owner
      if (!isInner && !first && isModifiedByOthers(query, alias, owner)) throw refuse()
      const modify = (child: Query): void => {
        const added = operationsOf(child, () => modifyApart(child, modifiers, owner))
        if (!mayNarrow && added.some(narrows)) throw refuse()
      }
      node.$modify = modifiers.length > 0 ? [nameFor(query, modify)] : []
    }
  }
  return parsed.map(({ call }) => call)
}

/** Objection 4's `modifyJoin` adds conditions to the joins at the ends of its path. */
function isModifiedByOthers(query: Query, alias: string, owner: unknown): boolean {
  const others = query.joinModifiersAtPath?.().filter((call) => owners.get(call) !== owner) ?? []
  return others
    .flatMap((call) => [...stepsOf(call.path.node, undefined)])
    .some(({ node, path }) => node.$childNames.length === 0 && path.join(':') === alias)
}

function narrows({ name }: Operation): boolean {
  return /where|find|join|having|limit|offset|from|none|^onBuild$/i.test(name)
}

/** While `apply` runs, the modifiers that it gives to a graph become the scope's own. */
function withOwnGraph(query: Query, settings: ScopeSettings, apply: () => void): void {
  const { modifyGraph, withGraphFetched } = query
  function modifyOwnGraph(path: unknown, modifier: unknown): Query {
    return modifyGraph.call(query, path, (child: Query) => {
      const resolve = (item: unknown): unknown =>
        typeof item === 'string' ? settings.resolve(item, child.modelClass()) : item
      modifyApart(child, [modifier].flat().map(resolve), settings)
    })
  }
  function fetchOwnGraph(expression: unknown, ...options: unknown[]): Query {
    const graph = parse(query, expression)
    const others = [...stepsOf(query.graphExpressionObject(), undefined)]
    for (const { node, path, model } of stepsOf(graph, query.modelClass())) {
      const own = node.$modify
      const other = others.find((step) => String(step.path) === String(path))
      const isRepeated =
        String(other?.node.$modify) === String(own) && !own.some((name) => query._modifiers[name])
      if (!model || own.length === 0) continue
      // The same modifiers twice would repeat their joins, so the query's own give way.
      if (isRepeated) clearModifiersAt(query, path)
      const modify = (child: Query): void =>
        modifyApart(
          child,
          own.map((name) => settings.resolve(name, model)),
          settings,
        )
      node.$modify = [nameFor(query, modify)]
    }
    return withGraphFetched.call(query, graph, ...options)
  }
  Object.assign(query, { modifyGraph: modifyOwnGraph, withGraphFetched: fetchOwnGraph })
  try {
    apply()
  } finally {
    Object.assign(query, { modifyGraph, withGraphFetched })
  }
}

function clearModifiersAt(query: Query, path: string[]): void {
  query.forEachOperation('eager', (graph) => {
    graph.expression = graph.expression!.clone()
    for (const step of stepsOf(graph.expression.node, undefined)) {
      if (String(step.path) === String(path)) step.node.$modify = []
    }
  })
}

function modifyApart(child: Query, modifiers: unknown[], owner: ScopeSettings | undefined): void {
  const modify = (): void => void child.modify(modifiers)
  apart(child, owner ? () => owner.keepFor(child, () => owner.within(child, modify)) : modify)
}

/** A name that nobody else could give to a modifier. */
function nameFor(query: Query, modifier: (child: Query) => void): string {
  const name = `_scope${++names}_`
  query.modifiers({ [name]: modifier })
  return name
}

function parse(query: Query, expression: unknown): RelationNode {
  return query.modelClass().QueryBuilder.parseRelationExpression(expression)
}

function* stepsOf(
  parent: RelationNode | null,
  owner: ModelClass | undefined,
  { alias, aliases }: JoinCall['options'] = {},
  above: string[] = [],
): Generator<Step> {
  for (const name of parent?.$childNames ?? []) {
    const node = parent![name] as RelationNode | undefined
    if (!node) continue
    // Objection has the error for a relation that does not exist.
    const model = owner?.getRelationUnsafe(node.$relation)?.relatedModelClass
    const given = alias === false ? model?.getTableName() : alias
    const own = parent!.$childNames.length === 1 && typeof given === 'string' ? given : name
    const path = [...above, aliases?.[node.$relation] ?? own]
    yield { node, path, model }
    yield* stepsOf(node, model, { aliases }, path)
  }
}
