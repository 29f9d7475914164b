import type { Candidate } from './candidate.ts';
import type { Pattern } from './like.ts';
import type { Path } from './payload.ts';
import type { Value } from './value.ts';

export type ArithmeticOperator = '+' | '-' | '*' | '/';
export type ComparisonOperator = '=' | '<>' | '<' | '<=' | '>' | '>=';

/** Reads one field of a message's descriptor. */
export type Descriptor = (candidate: Candidate) => Value;

/** A part of the message that an expression names. */
export type Reference =
  | { kind: 'property'; name: string }
  | { kind: 'descriptor'; name: string; read: Descriptor }
  | { kind: 'payload'; path: Path };

export interface Between {
  kind: 'between';
  operand: Expression;
  low: Expression;
  high: Expression;
  /** Kept apart from NOT: on unlike types BETWEEN and NOT BETWEEN are both false. */
  negated: boolean;
}

type Condition =
  | { kind: 'and' | 'or'; left: Expression; right: Expression }
  | { kind: 'not' | 'isNull'; operand: Expression }
  | { kind: 'comparison'; operator: ComparisonOperator; left: Expression; right: Expression }
  | { kind: 'in'; operand: Expression; choices: readonly Value[] }
  | { kind: 'like'; operand: Expression; pattern: Pattern }
  | Between;

/** The tree that the parser builds and the compiler turns into closures. */
export type Expression =
  | { kind: 'literal'; value: Value }
  | { kind: 'arithmetic'; operator: ArithmeticOperator; left: Expression; right: Expression }
  | { kind: 'number'; operand: Expression }
  | Reference
  | Condition;
