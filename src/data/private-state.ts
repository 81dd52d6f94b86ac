import { EventEmitter } from 'node:events'
import { factsOf } from '../syntax/functions.js'
import { ownValue } from '../util/values.js'
import { ownKeys } from './shapes.js'

/** The prototype and those above it, but for that of all objects. */
export function chainOf(prototype: object | null): object[] {
  if (prototype === null || prototype === Object.prototype) return []
  return [prototype, ...chainOf(Object.getPrototypeOf(prototype) as object | null)]
}

/** Whether this prototype's own class gives its instances state that is no property. */
export function addsPrivateState(prototype: object): boolean {
  const type = ownValue(prototype, 'constructor')
  return typeof type === 'function' && factsOf(type).hasPrivateState
}

/** Whether an instance has state that no snapshot can see. */
export function hasPrivateState(instance: object): boolean {
  return chainOf(Object.getPrototypeOf(instance) as object | null).some(addsPrivateState)
}

/** Whether an instance's properties say too little about it, or lead to half the server. */
export function isOpaque(instance: object): boolean {
  if (instance instanceof EventEmitter || ownKeys(instance).length === 0) return true
  return hasPrivateState(instance)
}

/** Whether a class or prototype has a method that changes its receiver, or state beside it. */
export function hasChangingMethod(owner: object): boolean {
  return ownKeys(owner).some((key) => {
    const { value, get } = Object.getOwnPropertyDescriptor(owner, key)!
    const method: unknown = key === 'constructor' ? undefined : (value ?? get)
    return typeof method === 'function' && factsOf(method).keepsState
  })
}
