const kept: object[] = []

/**
 * Keeps idle instances of the classes that a render makes. V8 forgets a class's layout at a full
 * collection that finds no instance, as between two requests, and with it the code compiled for
 * that. If it happens early, a class with many private fields stays a slow dictionary for good.
 */
export function keepLayouts(...instances: object[]): void {
  kept.push(...instances)
}
