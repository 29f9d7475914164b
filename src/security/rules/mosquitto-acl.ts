import { readTextFile, TextFileError } from '../../host/text-file.ts';
import { filterProblem } from '../../message/topic.ts';
import type { Identity } from '../policy.ts';
import type { RuleAction } from '../settings.ts';
import { compilePattern, type Effect, FixedPattern, TOPICS } from './pattern.ts';
import { Permissions, PermissionsByUser } from './permissions.ts';

const ACCESS = new Map<string, { effect: Effect; actions: readonly RuleAction[] }>([
  ['read', { effect: 'allow', actions: ['subscribe'] }],
  ['write', { effect: 'allow', actions: ['publish'] }],
  ['readwrite', { effect: 'allow', actions: ['subscribe', 'publish'] }],
  ['deny', { effect: 'deny', actions: ['subscribe', 'publish'] }],
]);

const WILDCARD = /[+#]/;

/** A Mosquitto `acl_file`. */
export class MosquittoAcl {
  private readonly topics = new PermissionsByUser();
  private readonly patterns = new Permissions();

  /** @throws TextFileError */
  constructor(path: string) {
    // Topics above the first `user` line apply only to anonymous clients.
    let user: string | undefined;
    for (const [index, line] of readTextFile(path).split('\n').entries()) {
      const [keyword, rest] = splitWord(line.trim());
      if (keyword === '' || keyword.startsWith('#')) continue;

      let problem: string | undefined;
      if (keyword === 'topic' || keyword === 'pattern') problem = this.add(keyword, rest, user);
      else if (keyword !== 'user') problem = 'a line must begin with user, topic, pattern or #';
      else if (rest === '') problem = 'the user name is missing';
      else user = rest;
      if (problem !== undefined) throw TextFileError.atLine(path, index + 1, problem);
    }
  }

  /** Mosquitto tries a user's own lines first, so they can allow a topic that a pattern denies. */
  effectOn(identity: Identity, action: RuleAction, topic: string): Effect | undefined {
    const own = this.topics.get(identity.user)?.effectOn(identity, action, topic);
    if (own !== undefined) return own;
    const shared = this.patterns.effectOn(identity, action, topic);
    // Mosquitto grants no pattern, even without placeholders, to a name that contains a wildcard.
    const suspect = WILDCARD.test(identity.clientId) || WILDCARD.test(identity.user ?? '');
    return shared === 'allow' && suspect ? undefined : shared;
  }

  /** Returns what is wrong with the line, if anything. */
  private add(keyword: 'topic' | 'pattern', text: string, user?: string): string | undefined {
    const [first, rest] = splitWord(text);
    const filter = rest === '' ? first : rest;
    const access = ACCESS.get(rest === '' ? 'readwrite' : first);
    if (access === undefined) {
      return 'the access must be read, write, readwrite or deny (a topic with spaces needs one)';
    }
    const problem = filterProblem(filter);
    if (problem !== undefined) return `the topic is not valid: ${problem}`;

    const { effect, actions } = access;
    const shared = keyword === 'pattern';
    const permissions = shared ? this.patterns : this.topics.of(user);
    const pattern = shared
      ? compilePattern(filter, TOPICS, effect)
      : new FixedPattern(filter, TOPICS);
    for (const action of actions) permissions.add(effect, action, pattern);
    return undefined;
  }
}

function splitWord(text: string): [word: string, rest: string] {
  const space = text.search(/[ \t]/);
  return space === -1 ? [text, ''] : [text.slice(0, space), text.slice(space).trim()];
}
