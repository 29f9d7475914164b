import { completeDefinition } from '../../../src/manager/objects/definitions.ts';
import { SimulatedManager } from '../../support/simulated-manager.js';
import { assertBalanced } from '../manager/fixtures.js';

export const DLQ = 'SYSTEM.DEAD.LETTER.QUEUE';
export const COMMANDS = 'SYSTEM.ADMIN.COMMAND.QUEUE';
export const INITIATION = 'SYSTEM.DEFAULT.INITIATION.QUEUE';

const queueOfType = (type) => (name, more) => ({ kind: 'queue', type, name, ...more });
export const [local, alias, remote, model] = ['local', 'alias', 'remote', 'model'].map(queueOfType);
export const xmitq = (name, more) => local(name, { usage: 'transmission', ...more });

export const ANN = { identity: { user: 'ann', clientId: 'ann' } };
export const GATEWAY = { identity: { user: 'gw', clientId: 'gw' }, replyQueue: 'gateway:gw' };
export const UPSTREAM = { replyQueue: 'upstream:hub' };

/** A policy that allows only what is in its `grants`, each written as `put NAME`. */
export function allowing(...list) {
  const grants = new Set(list);
  return { grants, allows: (_identity, action, name) => grants.has(`${action} ${name}`) };
}

export const texts = (messages) => messages.map(({ body }) => String(body));

export function define(manager, ...definitions) {
  for (const one of definitions)
    manager.parts.objects.define(completeDefinition(one), { replace: true });
}

/** A simulated manager named `test`, with short ways to do what an application does. */
class Site extends SimulatedManager {
  define(...definitions) {
    define(this.manager, ...definitions);
  }

  put(target, text, { by = {}, ...draft } = {}) {
    return this.manager.producers.put(target, { body: Buffer.from(text), ...draft }, by);
  }

  /** As if over a channel. Returns the refusal, if there is one. */
  arrive(headers, { from = GATEWAY, topic = '', via = ['0'.repeat(16)], text = 'x' } = {}) {
    const message = this.manager.timeline.stamp({
      topic,
      body: Buffer.from(text),
      qos: 1,
      headers,
    });
    return this.manager.parts.arrivals.accept(
      { ...message, origin: { ...message.origin, via } },
      from,
    );
  }

  depth(name) {
    return this.manager.parts.queues.find(name)?.depth ?? 0;
  }

  browse(name) {
    return this.#walk(name, (cursor) => cursor.skip());
  }

  take(name) {
    return this.#walk(name, (cursor) => cursor.claim().remove('delivered'));
  }

  async #walk(name, pass) {
    await this.sync();
    const messages = [];
    const cursor = this.manager.parts.queues.find(name)?.open();
    const visit = (message) => {
      messages.push(message);
      pass(cursor);
      return 'continue';
    };
    await this.finish(cursor?.walk(visit));
    return messages;
  }
}

/** Every test that uses one also checks, as it ends, that the store is up and the ledger adds up. */
export async function startSite(t, definitions = [], settings = {}) {
  const site = new Site(settings);
  await site.open();
  site.define(...definitions);
  t.teardown(() => {
    if (site.manager.store.stopped) throw new Error('the store has failed');
    assertBalanced(site.manager);
  });
  return site;
}

export function refuses(t, reason, action) {
  t.is(t.throws(action)?.reason, reason);
}
