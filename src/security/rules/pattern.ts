import { fitsPattern } from '../../message/spelling.ts';
import type { Identity } from '../policy.ts';
import type { AccessRule } from '../settings.ts';
import { filterMatches } from './filters.ts';

export type Effect = AccessRule['effect'];

/** What differs between patterns for topics and patterns for queues. */
interface Syntax {
  matches(pattern: string, name: string): boolean;
  /** The pattern for every name that begins with `start`, the text before a placeholder. */
  widen(start: string): string;
  /** Matches a user name or client id that would change a pattern's structure if substituted. */
  readonly unsafeName: RegExp;
}

export const TOPICS: Syntax = {
  matches: filterMatches,
  widen: (start) => `${start.slice(0, start.lastIndexOf('/') + 1)}#`,
  unsafeName: /^$|[+#/]/,
};

export const QUEUES: Syntax = {
  matches: fitsPattern,
  widen: (start) => `${start}*`,
  unsafeName: /^$|[+#/*]/,
};

/** The topics or queues that one rule allows or denies. */
export interface Pattern {
  covers(identity: Identity, name: string): boolean;
  /** The pattern with a client's names filled in, or undefined if it does not apply to them. */
  resolve(identity: Identity): string | undefined;
}

/** A pattern in which `%u` and `%c` are only text. */
export class FixedPattern implements Pattern {
  constructor(
    private readonly text: string,
    private readonly syntax: Syntax,
  ) {}

  covers(_identity: Identity, name: string): boolean {
    return this.syntax.matches(this.text, name);
  }

  resolve(): string {
    return this.text;
  }
}

export function compilePattern(text: string, syntax: Syntax, effect: Effect): Pattern {
  const parts = text.split(/(%[uc])/);
  return parts.length === 1 ? new FixedPattern(text, syntax) : new Template(parts, syntax, effect);
}

/**
 * A pattern with placeholders. They are filled in on each check, so no per-client state can go
 * stale. An unsafe name fails closed: an allow rule grants it nothing, and a deny rule covers every
 * name.
 */
class Template implements Pattern {
  private readonly start: string;
  private readonly widest: string;
  private readonly needsUser: boolean;

  constructor(
    private readonly parts: readonly string[],
    private readonly syntax: Syntax,
    private readonly effect: Effect,
  ) {
    this.start = parts[0] ?? '';
    this.widest = syntax.widen(this.start);
    this.needsUser = parts.includes('%u');
  }

  covers(identity: Identity, name: string): boolean {
    // `#` alone would leave out the topics that begin with `$`.
    const anywhere = this.widest === '#';
    if (!anywhere && !this.syntax.matches(this.widest, name)) return false;
    const pattern = this.resolve(identity);
    return pattern !== undefined && (pattern === this.widest || this.syntax.matches(pattern, name));
  }

  resolve({ user, clientId }: Identity): string | undefined {
    if (this.needsUser && user === undefined) return undefined;
    let text = '';
    for (const part of this.parts) {
      if (part !== '%u' && part !== '%c') {
        text += part;
        continue;
      }
      const name = part === '%u' ? user : clientId;
      if (name === undefined || this.syntax.unsafeName.test(name)) {
        return this.effect === 'deny' ? this.widest : undefined;
      }
      text += name;
    }
    // A client that calls itself `$SYS` must not gain the broker's topics through `%c/#`.
    const reserved = this.start === '' && text.startsWith('$');
    return reserved && this.effect === 'allow' ? undefined : text;
  }
}
