import { mkdirSync } from 'node:fs';
import { Writable } from 'node:stream';
import { ConfigError } from '../config/config-error.ts';
import { loadSettings } from '../config/load.ts';
import { withoutOverrides } from '../config/overrides.ts';
import type { Settings } from '../config/settings.ts';
import { Source } from '../config/source.ts';
import { parseAddress } from '../host/address.ts';
import { systemHost } from '../host/host.ts';
import { LogWriter } from '../host/log-writer.ts';
import { LISTENER_PROTOCOLS } from '../listeners/network/settings.ts';
import { AttributeError, completeDefinition } from '../manager/index.ts';
import type {
  ApplicationOptions,
  EmbeddedQueueManager,
  EmbedOptions,
  Protocol,
} from '../mqi/api/connect-options.ts';
import type { Connection } from '../mqi/api/connection.ts';
import { MqError } from '../mqi/api/error.ts';
import { ClientConnection } from '../mqi/client/client-connection.ts';
import { pipe } from '../mqi/protocol/pipe.ts';
import { Broker } from './broker.ts';

/** A broker inside someone else's program, which leaves the process as it found it. */
export class EmbeddedBroker implements EmbeddedQueueManager {
  private stopping: Promise<void> | undefined;

  private constructor(readonly broker: Broker) {}

  static async start(options: EmbedOptions): Promise<EmbeddedBroker> {
    let broker: Broker | undefined;
    try {
      const load = (): Settings => settingsFor(options);
      // The program's umask is not ours to change, so the directory is what keeps others out.
      mkdirSync(load().dataDirectory, { recursive: true, mode: 0o700 });
      broker = await Broker.start({ load }, systemHost(logFor(options)));
      await defineQueues(broker, options.queues ?? []);
      return new EmbeddedBroker(broker);
    } catch (error) {
      await broker?.stop();
      const isMisuse = error instanceof ConfigError || error instanceof AttributeError;
      throw isMisuse ? new MqError('OPTIONS_ERROR', error.message) : error;
    }
  }

  get ports(): EmbeddedQueueManager['ports'] {
    const { listeners } = this.broker.processStatus();
    const ports: Partial<Record<Protocol, number>> = {};
    for (const { protocol, address } of listeners) ports[protocol] ??= parseAddress(address).port;
    return ports;
  }

  async connect({ applicationName }: ApplicationOptions = {}): Promise<Connection> {
    if (this.stopping) throw new MqError('Q_MGR_NOT_AVAILABLE', 'the queue manager has stopped');
    const [near, far] = pipe();
    this.broker.acceptOperator(far);
    return ClientConnection.over(near, { applicationName });
  }

  stop(): Promise<void> {
    return (this.stopping ??= this.broker.stop());
  }
}

function settingsFor(options: EmbedOptions): Settings {
  const { data, name, config, upstream, keepStoreFormat, listen = {} } = options;
  const inFile = new Source(config).file.listener.map(({ protocol }) => protocol);
  const flags: Record<string, unknown> = { data, name, config, upstream, keepStoreFormat };
  for (const protocol of LISTENER_PROTOCOLS) {
    flags[protocol] = listen[protocol] ?? (inFile.includes(protocol) ? undefined : 'off');
  }
  // Variables that were meant for `holdfast run` must not open ports in this program.
  return loadSettings(flags, withoutOverrides(process.env));
}

function logFor({ log }: EmbedOptions): LogWriter {
  if (log === undefined) return new LogWriter({ level: 'warn', format: 'text' }, process.stderr);
  const lines = new Writable({
    write(line: Buffer, _encoding, done) {
      log(line.toString().trimEnd());
      done();
    },
  });
  return new LogWriter({ level: 'info', format: 'json' }, lines);
}

async function defineQueues(broker: Broker, names: readonly string[]): Promise<void> {
  for (const name of names) {
    const { objects } = broker.manager().admin;
    if (objects.find('queue', name) !== undefined) continue;
    objects.define(completeDefinition({ kind: 'queue', type: 'local', name }));
  }
  if (names.length > 0) await broker.manager().synced();
}
