import type { Message } from '../message/message.ts';
import { MAX_STEPS } from './limits.ts';
import { parsePayload } from './payload.ts';
import type { Value } from './value.ts';

/** A message being tested. Selectors that share a candidate parse its body at most once. */
export class Candidate {
  #payload: unknown;
  #stepsLeft = MAX_STEPS;

  constructor(
    readonly message: Message,
    readonly deliveryCount = 1,
  ) {}

  /** The parsed body, or null if it is unreadable. */
  get payload(): unknown {
    if (this.#payload === undefined) this.#payload = parsePayload(this.message);
    return this.#payload;
  }

  /** Evaluates one expression with a fresh budget of steps. Overspending gives NULL. */
  withinBudget(evaluate: (candidate: Candidate) => Value): Value {
    this.#stepsLeft = MAX_STEPS;
    const value = evaluate(this);
    return this.#stepsLeft < 0 ? null : value;
  }

  /** Charges the budget for work that grows with the message. On false, the work must not be done. */
  spend(steps: number): boolean {
    this.#stepsLeft -= Math.trunc(steps);
    return this.#stepsLeft >= 0;
  }
}
