import type { ListenerControl, ListenerState } from '../admin/mqsc/target.ts';
import type { Settings } from '../config/settings.ts';
import { isLoopback } from '../host/address.ts';
import { Deadline } from '../host/clock.ts';
import { describeError } from '../host/errors.ts';
import {
  Listener,
  type ListenerOptions,
  type ListenerStatus,
} from '../listeners/network/listener.ts';
import { exposureProblem, type ListenerSettings } from '../listeners/network/settings.ts';
import type { DefinitionOf, Manager } from '../manager/index.ts';

type Definition = DefinitionOf<'listener'>;

const RETRY_MS = 10_000;

/** The part of the configuration that defined listeners take their access rules and limits from. */
interface Access {
  readonly settings: Settings;
  readonly hasUsers: boolean;
}

/**
 * All the ports of a broker: those of the configuration, and the channel ports that MQSC defines.
 * Changes are made one at a time, and never end a connection that a port has accepted.
 */
export class Listeners implements ListenerControl {
  private readonly running = new Set<Listener>();
  private definitions: readonly Definition[] = [];
  /** No defined listener runs without it, so the configuration's have the first claim on a port. */
  private access: Access | undefined;
  /** What START and STOP have said, by name. */
  private readonly commanded = new Map<string, boolean>();
  /** Why a defined listener is not running, by name. */
  private readonly problems = new Map<string, string>();
  private readonly retry: Deadline;
  private work = Promise.resolve();

  constructor(private readonly options: ListenerOptions) {
    this.retry = new Deadline(options.host.clock, () => void this.refreshDefined());
  }

  /** Sets the configuration's listeners. If it rejects, the earlier ones are running again. */
  configure(configured: readonly ListenerSettings[]): Promise<void> {
    return this.enqueue(async () => {
      const before = [...this.running].map(({ settings }) => settings);
      try {
        await this.reconcile([...configured, ...before.filter(isDefined)]);
      } catch (error) {
        await this.reconcile(before);
        throw error;
      }
    });
  }

  /** Lets the defined listeners run, and reads their certificates again. */
  setAccess(access: Access): Promise<void> {
    this.access = access;
    return this.refreshDefined();
  }

  /** The ports outlive a store, so this is called again for each store that is opened. */
  follow(registry: Manager['admin']['definitions']): void {
    const read = (): void => {
      this.definitions = registry.list('listener');
      for (const name of this.commanded.keys()) {
        if (registry.find('listener', name) === undefined) this.commanded.delete(name);
      }
      void this.refreshDefined();
    };
    registry.onChange((before, after) => {
      if ((after ?? before)?.kind === 'listener') read();
    });
    read();
  }

  setRunning(name: string, running: boolean): void {
    this.commanded.set(name, running);
    void this.refreshDefined();
  }

  settled(): Promise<void> {
    return this.work;
  }

  stateOf(name: string): ListenerState {
    const listener = [...this.running].find(({ settings }) => settings.definedAs === name);
    return { address: listener?.address, problem: this.problems.get(name) };
  }

  /** The configuration's listeners come first. */
  status(): ListenerStatus[] {
    const rank = ({ settings }: Listener): number => (isDefined(settings) ? 1 : 0);
    return [...this.running].sort((a, b) => rank(a) - rank(b)).map((each) => each.status());
  }

  async close(): Promise<void> {
    this.access = undefined;
    await this.enqueue(() => this.reconcile([]));
    this.retry.cancel();
  }

  private enqueue(change: () => Promise<void>): Promise<void> {
    const done = this.work.then(change);
    this.work = done.catch(() => undefined);
    return done;
  }

  private refreshDefined(): Promise<void> {
    return this.enqueue(() => {
      const { access, commanded, problems } = this;
      const due = this.definitions.filter(
        ({ name, automatic }) => commanded.get(name) ?? automatic,
      );
      for (const name of problems.keys()) {
        if (!due.some((definition) => definition.name === name)) problems.delete(name);
      }
      const all = [...this.running].map(({ settings }) => settings);
      const defined = access ? due.map((definition) => settingsOf(definition, access)) : [];
      return this.reconcile([...all.filter((settings) => !isDefined(settings)), ...defined]);
    });
  }

  /** A listener that is given the very settings object that it has already is left alone. */
  private async reconcile(wanted: readonly ListenerSettings[]): Promise<void> {
    const fresh = [...wanted];
    const changed = new Map<Listener, ListenerSettings>();
    const leaving: Listener[] = [];
    for (const listener of this.running) {
      const index = fresh.findIndex((settings) => listener.canConfigure(settings));
      const [settings] = index === -1 ? [] : fresh.splice(index, 1);
      if (settings === undefined) leaving.push(listener);
      else if (settings !== listener.settings) changed.set(listener, settings);
    }

    // Unless its port is needed, a configured listener stays until the new ones are known to work.
    for (const listener of leaving) {
      const isInTheWay = fresh.some(({ port }) => port === listener.address.port);
      if (isInTheWay || isDefined(listener.settings)) await this.stop(listener);
    }
    for (const settings of fresh) await this.run(settings);
    for (const [listener, settings] of changed) await this.run(settings, listener);
    for (const listener of leaving) await this.stop(listener);
  }

  /** Rejects only for a listener that the configuration requires. */
  private async run(settings: ListenerSettings, existing?: Listener): Promise<void> {
    const { definedAs: name, protocol } = settings;
    const { log } = this.options.host;
    try {
      // The configuration's listeners were checked for exposure when it was read.
      const problem = name && exposureProblem(settings, this.access?.hasUsers ?? false);
      if (problem) throw new Error(problem);
      if (existing === undefined) await this.start(settings);
      else existing.configure(settings);
      if (name !== undefined) this.problems.delete(name);
    } catch (error) {
      const cause = describeError(error);
      if (name === undefined) {
        if (!settings.optional || existing !== undefined) throw error;
        log.warn({ protocol, cause }, 'not listening');
        return;
      }
      // Left running, the listener would admit clients under rules that no longer hold.
      if (existing !== undefined) await this.stop(existing);
      if (this.problems.get(name) !== cause) log.warn({ listener: name, cause }, 'not listening');
      this.problems.set(name, cause);
      this.retry.within(RETRY_MS);
    }
  }

  private async start(settings: ListenerSettings): Promise<void> {
    const listener = new Listener(settings, this.options);
    await listener.start();
    this.running.add(listener);
    const { protocol, address, tls, websocket } = listener.status();
    const fields = { protocol, address, tls: tls || undefined, websocket: websocket || undefined };
    this.options.host.log.info({ ...fields, listener: settings.definedAs }, 'listening');
  }

  private async stop(listener: Listener): Promise<void> {
    if (this.running.delete(listener)) await listener.close();
  }
}

function isDefined({ definedAs }: ListenerSettings): boolean {
  return definedAs !== undefined;
}

function settingsOf(definition: Definition, { settings, hasUsers }: Access): ListenerSettings {
  const { host, port, cert_file: certFile, key_file: keyFile, ca_file: caFile } = definition;
  const requireClientCertificate = definition.require_client_certificate;
  return {
    definedAs: definition.name,
    protocol: 'channel',
    host,
    port,
    allowAnonymous: settings.allowAnonymous ?? (isLoopback(host) && !hasUsers),
    tls: certFile && keyFile ? { certFile, keyFile, caFile, requireClientCertificate } : undefined,
    handshakeTimeoutMs: settings.hub.connectTimeoutMs,
    maxFrameBytes: settings.mqtt.maxPacketBytes,
  };
}
