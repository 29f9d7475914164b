export const ANY_CHARACTER = Symbol('_');
export const ANY_RUN = Symbol('%');

/** A LIKE pattern with its escapes resolved: wildcards and single code points. */
export type Pattern = readonly (string | typeof ANY_CHARACTER | typeof ANY_RUN)[];

interface Matcher {
  /** The steps charged for each character of the text. Zero if the pattern alone bounds the work. */
  readonly steps: number;
  readonly matches: (text: string) => boolean;
}

export function compilePattern(pattern: Pattern): Matcher {
  const characters = pattern.filter((element) => typeof element === 'string');
  const fixed = characters.join('');
  const wildcards = pattern.length - characters.length;
  if (wildcards === 0) return { steps: 0, matches: (text) => text === fixed };
  if (wildcards === 1 && pattern.at(-1) === ANY_RUN) {
    return { steps: 0, matches: (text) => text.startsWith(fixed) };
  }
  if (wildcards === 1 && pattern[0] === ANY_RUN) {
    return { steps: 0, matches: (text) => text.endsWith(fixed) };
  }

  const automaton = new Automaton(pattern);
  return { steps: automaton.words, matches: (text) => automaton.matches(text) };
}

/** A set of states, 32 to a word. */
type States = Int32Array;

function include(states: States, state: number): void {
  states[state >> 5] = (states[state >> 5] ?? 0) | (1 << (state & 31));
}

function includes(states: States, state: number): boolean {
  return ((states[state >> 5] ?? 0) & (1 << (state & 31))) !== 0;
}

/**
 * Shift-And matching. State n means that the first n characters of the pattern, not counting `%`,
 * have matched. Every possible state advances at once, so the text is read once and never again,
 * whatever the pattern.
 */
class Automaton {
  readonly #final: number;
  /** The states that a `%` follows, which survive any character. */
  readonly #waiting: States;
  readonly #enteredByAny: States;
  readonly #enteredBy = new Map<string, States>();
  readonly #active: States;

  constructor(pattern: Pattern) {
    const steps = pattern.filter((element) => element !== ANY_RUN);
    const words = (steps.length >> 5) + 1;
    this.#final = steps.length;
    this.#waiting = new Int32Array(words);
    this.#enteredByAny = new Int32Array(words);
    this.#active = new Int32Array(words);

    let state = 0;
    for (const element of pattern) {
      if (element === ANY_RUN) include(this.#waiting, state);
      else state += 1;
      if (element === ANY_CHARACTER) include(this.#enteredByAny, state);
    }
    for (const [index, step] of steps.entries()) {
      if (typeof step !== 'string') continue;
      const entered = this.#enteredBy.get(step) ?? this.#enteredByAny.slice();
      include(entered, index + 1);
      this.#enteredBy.set(step, entered);
    }
  }

  get words(): number {
    return this.#active.length;
  }

  matches(text: string): boolean {
    include(this.#active.fill(0), 0);
    for (const character of text) {
      if (!this.#advance(this.#enteredBy.get(character) ?? this.#enteredByAny)) return false;
    }
    return includes(this.#active, this.#final);
  }

  /** Returns whether any state is left. */
  #advance(entered: States): boolean {
    const active = this.#active;
    let carry = 0;
    let survivors = 0;
    for (let word = 0; word < active.length; word += 1) {
      const before = active[word] ?? 0;
      const moved = ((before << 1) | carry) & (entered[word] ?? 0);
      const after = moved | (before & (this.#waiting[word] ?? 0));
      active[word] = after;
      survivors |= after;
      carry = before >>> 31;
    }
    return survivors !== 0;
  }
}
