// Catches a misspelt relation at compile time. A model need not declare all its relations, so an
// unknown name is no error. One that is a slip of the keyboard away from a declared name is.

import type { Model } from 'objection'

/** No value has this type. As a member of a union, it lets a definition infer a loader's relation. */
export type Naming<Name extends string> = { readonly '~relation'?: Name; readonly nothing: never }

/** `Text` with one letter left out, but not the first or last: `tag` and `tags` are two names. */
type Shortened<Text, Head extends string = ''> = Text extends `${infer Letter}${infer Tail}`
  ? Tail extends ''
    ? never
    : (Head extends '' ? never : `${Head}${Tail}`) | Shortened<Tail, `${Head}${Letter}`>
  : never

type Swapped<Text, Head extends string = ''> = Text extends `${infer A}${infer B}${infer Tail}`
  ? `${Head}${B}${A}${Tail}` | Swapped<`${B}${Tail}`, `${Head}${A}`>
  : never

type DeclaredOn<R> = {
  [K in keyof R]-?: NonNullable<R[K]> extends Model | readonly Model[] ? K : never
}[keyof R]

type MappedBy<Mappings> = Mappings extends () => infer Result
  ? MappedBy<Result>
  : string extends keyof Mappings
    ? never
    : keyof Mappings

type Meant<Name, Known> = Known extends string
  ? Name extends Shortened<Known> | Swapped<Known>
    ? Known
    : Known extends Shortened<Name>
      ? Known
      : never
  : never

/** Asks for the name that was meant, if `Name` is a misspelling of one. */
export type Spelt<Name extends string, R, Mappings> = string extends Name
  ? unknown
  : Name extends keyof R | MappedBy<Mappings>
    ? unknown
    : [Meant<Name, DeclaredOn<R> | MappedBy<Mappings>>] extends [never]
      ? unknown
      : { didYouMean: Meant<Name, DeclaredOn<R> | MappedBy<Mappings>> }
