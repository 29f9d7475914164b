import { Lexer, type Token } from './lexer.ts';
import { MAX_SELECTOR_LENGTH } from './limits.ts';
import { excerpt, SelectorSyntaxError } from './syntax-error.ts';

/** The parser's place in a selector, with one token of lookahead. */
export class Tokens {
  readonly #source: string;
  readonly #lexer: Lexer;
  #next: Token;
  #takenUpTo = 0;

  constructor(source: string) {
    if (source.length > MAX_SELECTOR_LENGTH) {
      const problem = `the selector passes the limit of ${MAX_SELECTOR_LENGTH} characters`;
      throw new SelectorSyntaxError(source, MAX_SELECTOR_LENGTH, problem, 'shorten it');
    }
    this.#source = source;
    this.#lexer = new Lexer(source);
    this.#next = this.#lexer.next();
  }

  peek(): Token {
    return this.#next;
  }

  take(): Token {
    const token = this.#next;
    this.#takenUpTo = token.offset + token.text.length;
    this.#next = this.#lexer.next();
    return token;
  }

  /** Which of `symbols` comes next, if any does. */
  at<S extends string>(...symbols: readonly S[]): S | undefined {
    const token = this.#next;
    return token.kind === 'symbol' ? symbols.find((each) => each === token.symbol) : undefined;
  }

  /** Like {@link at}, and moves past it. */
  accept<S extends string>(...symbols: readonly S[]): S | undefined {
    const symbol = this.at(...symbols);
    if (symbol) this.take();
    return symbol;
  }

  expect(symbol: string, fix: string): void {
    if (!this.accept(symbol)) throw this.expected(symbol, fix);
  }

  /** The source text from `start` to the last token taken, to quote in an error. */
  textSince(start: Token): string {
    return excerpt(this.#source.slice(start.offset, this.#takenUpTo));
  }

  expected(what: string, fix: string): SelectorSyntaxError {
    const found = this.#next.kind === 'end' ? 'the end' : excerpt(this.#next.text);
    return this.error(this.#next, `expected ${what} but found ${found}`, fix);
  }

  error(token: Token, problem: string, fix: string): SelectorSyntaxError {
    return new SelectorSyntaxError(this.#source, token.offset, problem, fix);
  }
}
