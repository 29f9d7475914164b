import type { Expression } from './expression.ts';
import type { Token } from './lexer.ts';
import { MAX_ARITHMETIC_OPERATORS, MAX_NESTING, MAX_TESTS } from './limits.ts';
import { acceptNumber, parseChoices, parsePattern } from './literals.ts';
import { parseReference } from './references.ts';
import { excerpt } from './syntax-error.ts';
import { Tokens } from './tokens.ts';
import type { Value } from './value.ts';

const COMPARISON_OPERATORS = ['=', '<>', '<', '<=', '>', '>='] as const;

function literal(value: Value): Expression {
  return { kind: 'literal', value };
}

function negateIf(negated: boolean, operand: Expression): Expression {
  return negated ? { kind: 'not', operand } : operand;
}

function couldBeCondition(expression: Expression): boolean {
  if (expression.kind !== 'literal') return !['arithmetic', 'number'].includes(expression.kind);
  return typeof expression.value === 'boolean' || expression.value === null;
}

/** Recursive descent, with one method for each level of precedence, loosest first. */
export class Parser {
  readonly #tokens: Tokens;
  #nesting = 0;
  #tests = 1;
  #arithmeticOperators = 0;
  #namesSomething = false;

  constructor(text: string) {
    this.#tokens = new Tokens(text);
  }

  /** Whether the text parsed so far refers to any part of the message. */
  get namesSomething(): boolean {
    return this.#namesSomething;
  }

  /** Parses the whole text as a condition. Blank text is TRUE. */
  selector(): Expression {
    const start = this.#tokens.peek();
    if (start.kind === 'end') return literal(true);
    const expression = this.#or();
    this.#end('join tests with AND or OR, and put text in single quotes');
    return this.#condition(start, expression);
  }

  /** Parses the whole text as one value. */
  value(): Expression {
    const expression = this.#sum();
    this.#end('write one value, such as payload.temp');
    return expression;
  }

  #end(fix: string): void {
    const next = this.#tokens.peek();
    if (this.#tokens.at(')')) throw this.#tokens.error(next, 'unmatched )', 'remove it or add a (');
    if (next.kind !== 'end') {
      throw this.#tokens.error(next, `unexpected ${excerpt(next.text)}`, fix);
    }
  }

  #or(): Expression {
    return this.#junction('or', () => this.#junction('and', () => this.#not()));
  }

  #junction(kind: 'and' | 'or', operand: () => Expression): Expression {
    const keyword = kind.toUpperCase();
    const first = this.#tokens.peek();
    let left = operand();
    if (this.#tokens.at(keyword)) this.#condition(first, left);

    while (this.#tokens.accept(keyword)) {
      const start = this.#tokens.peek();
      this.#tests += 1;
      this.#limit(this.#tests, MAX_TESTS, 'tests');
      left = { kind, left, right: this.#condition(start, operand()) };
    }
    return left;
  }

  #not(): Expression {
    if (!this.#tokens.accept('NOT')) return this.#test();
    const start = this.#tokens.peek();
    const operand = this.#nested(() => this.#not());
    return { kind: 'not', operand: this.#condition(start, operand) };
  }

  #test(): Expression {
    const start = this.#tokens.peek();
    const operand = this.#sum();
    if (this.#tokens.accept('IS')) return this.#isNull(operand);

    const negated = this.#tokens.accept('NOT') !== undefined;
    if (this.#tokens.accept('BETWEEN')) {
      const low = this.#sum();
      this.#tokens.expect('AND', 'write x BETWEEN 1 AND 9');
      return { kind: 'between', operand, low, high: this.#sum(), negated };
    }
    if (this.#tokens.accept('IN')) {
      return negateIf(negated, { kind: 'in', operand, choices: parseChoices(this.#tokens) });
    }
    if (this.#tokens.accept('LIKE')) {
      return negateIf(negated, { kind: 'like', operand, pattern: parsePattern(this.#tokens) });
    }
    if (negated) {
      throw this.#tokens.expected('BETWEEN, IN or LIKE', 'for other tests write <> or IS NOT NULL');
    }
    return this.#comparison(start, operand);
  }

  #isNull(operand: Expression): Expression {
    const negated = this.#tokens.accept('NOT') !== undefined;
    this.#tokens.expect('NULL', `IS goes only with NULL, so write ${negated ? '<>' : '='} instead`);
    return negateIf(negated, { kind: 'isNull', operand });
  }

  #comparison(start: Token, left: Expression): Expression {
    const operator = this.#tokens.accept(...COMPARISON_OPERATORS);
    if (!operator) return left;

    const middle = this.#tokens.peek();
    const right = this.#sum();
    if (this.#tokens.at(...COMPARISON_OPERATORS)) this.#refuseChain(start, middle);
    return { kind: 'comparison', operator, left, right };
  }

  /** Reads the rest of `20 < b < 30`, so as to show it spelt correctly. */
  #refuseChain(start: Token, middle: Token): never {
    const first = this.#tokens.textSince(start);
    const operator = this.#tokens.take();
    this.#sum();
    const fix = `write ${first} AND ${this.#tokens.textSince(middle)}`;
    throw this.#tokens.error(operator, 'comparisons cannot be chained', fix);
  }

  #sum(): Expression {
    return this.#arithmetic(['+', '-'], () => this.#arithmetic(['*', '/'], () => this.#signed()));
  }

  #arithmetic(operators: ['+', '-'] | ['*', '/'], operand: () => Expression): Expression {
    let left = operand();
    let operator;
    while ((operator = this.#tokens.accept(...operators))) {
      this.#arithmeticOperators += 1;
      this.#limit(this.#arithmeticOperators, MAX_ARITHMETIC_OPERATORS, 'arithmetic operators');
      left = { kind: 'arithmetic', operator, left, right: operand() };
    }
    return left;
  }

  #signed(): Expression {
    const sign = this.#tokens.accept('+', '-');
    const number = acceptNumber(this.#tokens, sign);
    if (number !== undefined) return literal(number);
    if (!sign) return this.#primary();

    const right = this.#nested(() => this.#signed());
    return { kind: 'arithmetic', operator: '*', left: literal(sign === '-' ? -1 : 1), right };
  }

  #primary(): Expression {
    if (this.#tokens.at('(')) return this.#parenthesised();

    const keyword = this.#tokens.accept('TRUE', 'FALSE', 'NULL');
    if (keyword) return literal(keyword === 'NULL' ? null : keyword === 'TRUE');

    const token = this.#tokens.peek();
    if (token.kind !== 'literal' && token.kind !== 'name') {
      throw this.#tokens.expected('a value', "write a name, a number or 'text'");
    }
    this.#tokens.take();
    if (token.kind === 'literal') return literal(token.value);
    if (this.#tokens.at('(')) return this.#call(token);

    this.#namesSomething = true;
    return parseReference(this.#tokens, token);
  }

  #call(name: Token): Expression {
    if (!/^NUMBER$/i.test(name.text)) {
      const problem = `${excerpt(name.text)} is not a function`;
      throw this.#tokens.error(name, problem, 'the only one is NUMBER(x)');
    }
    return { kind: 'number', operand: this.#parenthesised() };
  }

  #parenthesised(): Expression {
    return this.#nested(() => {
      this.#tokens.take();
      const expression = this.#or();
      this.#tokens.expect(')', 'close the parenthesis');
      return expression;
    });
  }

  /** Refuses `expression`, just parsed from `start`, if it can be neither TRUE nor FALSE. */
  #condition(start: Token, expression: Expression): Expression {
    if (couldBeCondition(expression)) return expression;
    const text = this.#tokens.textSince(start);
    throw this.#tokens.error(start, `${text} is not a test`, `compare it, as in x = ${text}`);
  }

  #nested(parse: () => Expression): Expression {
    this.#nesting += 1;
    this.#limit(this.#nesting, MAX_NESTING, 'levels of nesting');
    const expression = parse();
    this.#nesting -= 1;
    return expression;
  }

  #limit(count: number, limit: number, what: string): void {
    if (count <= limit) return;
    const problem = `the selector passes the limit of ${limit} ${what}`;
    throw this.#tokens.error(this.#tokens.peek(), problem, 'simplify it');
  }
}
