import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, embed, MqError } from '../../../src/index.ts';
import { completeDefinition } from '../../../src/manager/objects/definitions.ts';

export const HOST = '127.0.0.1';

const WAYS_IN = {
  embedded: (site, options) => site.embedded.connect(options),
  'local socket': (site, options) => connect({ data: site.data, ...options }),
  network: (site, options) => connect({ host: HOST, port: site.port, ...options }),
};

export const WAYS = Object.keys(WAYS_IN);

/** A broker in this process with a queue named Q, and one way of connecting to it. */
export class Site {
  log = [];

  constructor(t, way) {
    this.way = way;
    this.directory = mkdtempSync(join(tmpdir(), 'holdfast-'));
    this.data = join(this.directory, 'data');
    t.teardown(async () => {
      await this.embedded?.stop();
      rmSync(this.directory, { recursive: true, force: true });
    });
  }

  async start(toml = '') {
    const config = join(this.directory, 'holdfast.toml');
    writeFileSync(config, toml);
    this.embedded = await embed({
      data: this.data,
      name: 'QM1',
      config,
      queues: ['Q', 'REPLY'],
      listen: { mqi: `${HOST}:0` },
      log: (line) => this.log.push(JSON.parse(line)),
    });
    return this;
  }

  async restart(toml) {
    await this.embedded.stop();
    await this.start(toml);
  }

  get port() {
    return this.embedded.ports.mqi;
  }

  get manager() {
    return this.embedded.broker.manager();
  }

  connect(options) {
    return WAYS_IN[this.way](this, options);
  }

  define(attributes) {
    const definition = completeDefinition({ kind: 'queue', type: 'local', ...attributes });
    this.manager.parts.objects.define(definition, { replace: true });
  }

  /** Keeps word of syncs from those who wait for it, until the returned function is called. */
  holdSyncs() {
    const { store } = this.manager;
    const held = [];
    store.afterSync = (task) => held.push(task);
    return () => {
      delete store.afterSync;
      for (const task of held) store.afterSync(task);
    };
  }

  depth(name = 'Q') {
    return this.manager.parts.queues.find(name).depth;
  }
}

export const BOTH = { input: true, output: true };

/** Resolves to the MqError that `call` must reject with. */
export async function refused(t, call, reason) {
  const error = await t.throwsAsync(call, { instanceOf: MqError });
  t.is(error.reason, reason, error.message);
  return error;
}

export async function putAll(queue, texts, options) {
  for (const text of texts) await queue.put(text, options);
}

/** Gets everything that is there now. */
export async function drain(source, options) {
  const texts = [];
  for await (const { text } of source.consume({ waitMs: 0, ...options })) texts.push(text);
  return texts;
}
