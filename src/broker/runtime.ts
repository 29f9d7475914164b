import type { Duplex } from 'node:stream';
import { CommandServer } from '../admin/mqsc/command-server.ts';
import type { MqscTarget } from '../admin/mqsc/target.ts';
import { managerStatus, type ProcessStatus, type RunningStatus } from '../admin/status.ts';
import { announceBroker, SYS_INTERVAL_MS, UpstreamTopics } from '../admin/sys-topics.ts';
import { networkTransport } from '../channels/dial/transport.ts';
import { HubService } from '../channels/native/hub-service.ts';
import { Upstreams } from '../channels/upstreams.ts';
import type { Settings } from '../config/settings.ts';
import { Deadline } from '../host/clock.ts';
import type { Host } from '../host/host.ts';
import { LazyService } from '../listeners/lazy-service.ts';
import { MqttService } from '../listeners/mqtt/mqtt-service.ts';
import type { ListenerSettings } from '../listeners/network/settings.ts';
import { SerialPorts } from '../listeners/serial/serial-ports.ts';
import type { Service, ServiceContext } from '../listeners/service.ts';
import { Manager } from '../manager/index.ts';
import { Monitors } from '../monitors/monitors.ts';
import type { MqiService } from '../mqi/mqi-service.ts';
import type { Peer } from '../security/authenticator.ts';
import type { Security } from '../security/security.ts';
import type { Store } from '../store/store.ts';
import { enforceAuthorityRecords } from './authority-records.ts';
import type { Listeners } from './listeners.ts';
import { OutboundChannels } from './outbound-channels.ts';

/** What outlives a store. */
export interface BrokerContext {
  readonly host: Host;
  readonly security: Security;
  /** Those in force. */
  readonly settings: Settings;
  readonly listeners: Listeners;
  processStatus(): ProcessStatus;
  reload(): Promise<void>;
}

interface Services extends Record<Exclude<ListenerSettings['protocol'], 'http'>, Service> {
  readonly mqi: LazyService<MqiService>;
  readonly mqtt: MqttService;
  readonly channel: HubService;
}

/** Assembles all that stands on one opening of the store, and is discarded with it. */
export class Runtime {
  readonly mqsc: MqscTarget;

  private readonly upstreams: Upstreams;
  private readonly channels: OutboundChannels;
  private readonly commandServer: CommandServer;
  private readonly monitors: Monitors;
  private readonly serial: SerialPorts;
  private readonly upstreamTopics: UpstreamTopics;
  private readonly announcement: Deadline;

  private constructor(
    readonly manager: Manager,
    private readonly services: Services,
    private readonly surroundings: BrokerContext,
  ) {
    this.announcement = new Deadline(manager.host.clock, () => this.announce());
    const announceSoon = (): void => this.announcement.within(0);
    this.upstreams = new Upstreams(manager, networkTransport, announceSoon);
    this.monitors = new Monitors(manager, surroundings.settings.dataDirectory);
    this.serial = new SerialPorts(manager, surroundings.settings.dataDirectory);
    this.upstreamTopics = new UpstreamTopics(manager);
    this.channels = new OutboundChannels(manager, this.upstreams, networkTransport, announceSoon);
    this.mqsc = {
      manager,
      channels: this.channels,
      listeners: surroundings.listeners,
      security: surroundings.security,
      gateways: () => services.channel.status(),
      reload: () => surroundings.reload(),
    };
    this.commandServer = new CommandServer(this.mqsc);
  }

  /** Takes over `store`, and closes it if it fails. */
  static async open(
    store: Store,
    settings: Settings,
    surroundings: BrokerContext,
  ): Promise<Runtime> {
    const { host, security } = surroundings;
    let manager: Manager | undefined;
    try {
      const managerSettings = { ...settings.manager, policy: security };
      manager = await Manager.open(settings.name, store, host, managerSettings);
      await CommandServer.prepare(manager);
      enforceAuthorityRecords(manager, security);
      surroundings.listeners.follow(manager.admin.definitions);
      const context: ServiceContext<Manager> = {
        manager,
        authenticator: security,
        connectTimeoutMs: () => surroundings.settings.mqtt.connectTimeoutMs,
      };
      const services = {
        amqp: new LazyService(async () => {
          return (await import('../listeners/amqp/amqp-service.ts')).AmqpService.open(context);
        }, host.log),
        mqi: new LazyService(async () => {
          return (await import('../mqi/mqi-service.ts')).MqiService.open(context);
        }, host.log),
        channel: await HubService.open(manager, security, settings.hub),
        mqtt: await MqttService.open(manager, security, settings.mqtt),
      };
      const runtime = new Runtime(manager, services, surroundings);
      runtime.channels.configure(settings.upstreams);
      runtime.monitors.configure(settings.deadLetterRules);
      runtime.serial.configure(settings.serial);
      runtime.announce();
      return runtime;
    } catch (error) {
      await (manager ?? store).close();
      throw error;
    }
  }

  /** Settles with the error that stopped the store, if one ever does. */
  get failed(): Promise<unknown> {
    return this.manager.failed;
  }

  configure(settings: Settings): void {
    this.manager.configure({ ...settings.manager, policy: this.surroundings.security });
    this.services.mqtt.configure(settings.mqtt);
    this.services.channel.configure(settings.hub);
    this.channels.configure(settings.upstreams);
    this.monitors.configure(settings.deadLetterRules);
    this.serial.configure(settings.serial);
    this.announcement.within(0);
  }

  accept(protocol: keyof Services, socket: Duplex, peer: Peer): void {
    this.services[protocol].accept(socket, peer);
  }

  /** For the MQI over the control socket, where whoever can connect is the operator. */
  acceptOperator(socket: Duplex): void {
    this.services.mqi.hand(socket, (service) => service.acceptOperator(socket));
  }

  endSession(clientId: string): number | undefined {
    return this.services.mqtt.endSession(clientId);
  }

  status(): RunningStatus {
    return {
      state: 'running',
      ...managerStatus(this.manager, this.upstreams.downlinkRoutes()),
      upstreams: this.channels.status(),
      gateways: this.services.channel.status(),
      mqtt: this.services.mqtt.status(),
      serial: this.serial.status(),
    };
  }

  async close(): Promise<void> {
    const { mqtt, amqp, mqi, channel } = this.services;
    await this.commandServer.close();
    this.channels.close();
    this.announcement.cancel();
    await Promise.all(
      [mqtt, amqp, mqi, channel, this.monitors, this.serial].map((part) => part.close()),
    );
    await this.manager.close();
  }

  private announce(): void {
    if (this.manager.stopped) return;
    this.upstreamTopics.announce(this.channels.status());
    announceBroker(this.manager, this.surroundings.processStatus(), this.services.mqtt.status());
    this.announcement.within(SYS_INTERVAL_MS);
  }
}
