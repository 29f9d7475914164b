import type { ListenerControl, ListenerState } from '../admin/mqsc/target.ts';
import type { Settings } from '../config/settings.ts';
import { formatAddress, isLoopback } from '../host/address.ts';
import { Deadline } from '../host/clock.ts';
import { describeError } from '../host/errors.ts';
import { Listener, type ListenerOptions } from '../listeners/network/listener.ts';
import type { ListenerStatus } from '../listeners/network/listener-set.ts';
import { exposureProblem, type ListenerSettings } from '../listeners/network/settings.ts';
import type { DefinitionOf, Manager } from '../manager/index.ts';

type Definition = DefinitionOf<'listener'>;

const RETRY_MS = 10_000;

/** What the broker's own ports are opened with, and these too. */
interface Access {
  readonly settings: Settings;
  readonly hasUsers: boolean;
}

/**
 * The channel ports that commands have defined. They are kept apart from the configuration's, so
 * that one that cannot start is logged and tried again, and holds up nothing else.
 */
export class DefinedListeners implements ListenerControl {
  private definitions: readonly Definition[] = [];
  /** Absent until the configuration's ports are open, which have the first claim, and once closed. */
  private access: Access | undefined;
  /** What START and STOP have said. */
  private readonly commanded = new Map<string, boolean>();
  private readonly running = new Map<string, { listener: Listener; settings: ListenerSettings }>();
  private readonly problems = new Map<string, string>();
  private readonly retry: Deadline;
  private work = Promise.resolve();

  constructor(private readonly options: ListenerOptions) {
    this.retry = new Deadline(options.host.clock, () => this.refresh());
  }

  /** Also reads the certificates again. */
  configure(access: Access): Promise<void> {
    this.access = access;
    this.refresh();
    return this.work;
  }

  /** The ports outlive a store, so this is called again for each that is opened. */
  follow(registry: Manager['admin']['definitions']): void {
    const read = (): void => {
      this.definitions = registry.list('listener');
      for (const name of this.commanded.keys()) {
        if (registry.find('listener', name) === undefined) this.commanded.delete(name);
      }
      this.refresh();
    };
    registry.onChange((before, after) => {
      if ((after ?? before)?.kind === 'listener') read();
    });
    read();
  }

  setRunning(name: string, running: boolean): void {
    this.commanded.set(name, running);
    this.refresh();
  }

  settled(): Promise<void> {
    return this.work;
  }

  stateOf(name: string): ListenerState {
    return { address: this.running.get(name)?.listener.address, problem: this.problems.get(name) };
  }

  status(): ListenerStatus[] {
    return [...this.running.values()].map(({ listener, settings }) => ({
      protocol: settings.protocol,
      address: formatAddress(listener.address),
      tls: settings.tls !== undefined,
      websocket: false,
      allowAnonymous: settings.allowAnonymous,
    }));
  }

  async close(): Promise<void> {
    this.access = undefined;
    this.refresh();
    await this.work;
    this.retry.cancel();
  }

  private refresh(): void {
    this.work = this.work.then(() => this.become(this.access));
  }

  private async become(access: Access | undefined): Promise<void> {
    const wanted = new Map<string, ListenerSettings>();
    for (const definition of this.definitions) {
      const { name, automatic } = definition;
      const shouldRun = this.commanded.get(name) ?? automatic;
      if (access && shouldRun) wanted.set(name, settingsOf(definition, access));
    }
    for (const name of this.problems.keys()) if (!wanted.has(name)) this.problems.delete(name);
    for (const [name, { listener }] of this.running) {
      const settings = wanted.get(name);
      if (settings === undefined || !listener.canConfigure(settings)) await this.stop(name);
    }
    for (const [name, settings] of wanted) {
      try {
        await this.run(name, settings, access?.hasUsers ?? false);
        this.problems.delete(name);
      } catch (error) {
        // Left running, it would admit callers on terms that no longer hold.
        await this.stop(name);
        this.noteProblem(name, describeError(error));
      }
    }
  }

  private async run(name: string, settings: ListenerSettings, hasUsers: boolean): Promise<void> {
    const problem = exposureProblem(settings, hasUsers);
    if (problem !== undefined) throw new Error(problem);
    const earlier = this.running.get(name)?.listener;
    const listener = earlier ?? new Listener(settings, this.options);
    if (earlier === undefined) {
      await listener.start();
      const address = formatAddress(listener.address);
      this.options.host.log.info({ protocol: 'channel', address, listener: name }, 'listening');
    } else {
      listener.configure(settings);
    }
    this.running.set(name, { listener, settings });
  }

  private async stop(name: string): Promise<void> {
    const listener = this.running.get(name)?.listener;
    this.running.delete(name);
    await listener?.close();
  }

  private noteProblem(name: string, cause: string): void {
    const { log } = this.options.host;
    if (this.problems.get(name) !== cause) log.warn({ listener: name, cause }, 'not listening');
    this.problems.set(name, cause);
    this.retry.within(RETRY_MS);
  }
}

function settingsOf(definition: Definition, { settings, hasUsers }: Access): ListenerSettings {
  const { host, port, cert_file: certFile, key_file: keyFile, ca_file: caFile } = definition;
  const requireClientCertificate = definition.require_client_certificate;
  return {
    protocol: 'channel',
    host,
    port,
    allowAnonymous: settings.allowAnonymous ?? (isLoopback(host) && !hasUsers),
    tls: certFile && keyFile ? { certFile, keyFile, caFile, requireClientCertificate } : undefined,
    handshakeTimeoutMs: settings.hub.connectTimeoutMs,
    maxFrameBytes: settings.mqtt.maxPacketBytes,
  };
}
