import type { Duplex } from 'node:stream';
import { CommandServer } from '../admin/mqsc/command-server.ts';
import type { MqscTarget } from '../admin/mqsc/target.ts';
import { managerStatus, type ProcessStatus, type RunningStatus } from '../admin/status.ts';
import { SystemTopics } from '../admin/sys-topics.ts';
import { networkTransport } from '../channels/dial/transport.ts';
import { HubService } from '../channels/native/hub-service.ts';
import { ChannelRegistry } from '../channels/registry.ts';
import type { Settings } from '../config/settings.ts';
import type { Host } from '../host/host.ts';
import { LazyService } from '../listeners/lazy-service.ts';
import { MqttService } from '../listeners/mqtt/mqtt-service.ts';
import type { ListenerSettings } from '../listeners/network/settings.ts';
import { SerialPorts } from '../listeners/serial/serial-ports.ts';
import type { Service as ProtocolService, ServiceContext } from '../listeners/service.ts';
import { Manager, type ManagerSettings } from '../manager/index.ts';
import { Monitors } from '../monitors/monitors.ts';
import type { MqiService } from '../mqi/mqi-service.ts';
import type { Peer } from '../security/authenticator.ts';
import type { Security } from '../security/security.ts';
import type { Store } from '../store/store.ts';
import { enforceAuthorityRecords } from './authority-records.ts';
import type { Listeners } from './listeners.ts';
import { Services } from './services.ts';

/** What outlives a store. */
export interface BrokerContext {
  readonly host: Host;
  readonly security: Security;
  /** The settings in force. */
  readonly settings: Settings;
  readonly listeners: Listeners;
  processStatus(): ProcessStatus;
  reload(): Promise<void>;
}

/** The services that others need to reach. */
interface Running {
  readonly mqtt: MqttService;
  readonly amqp: ProtocolService;
  readonly mqi: LazyService<MqiService>;
  readonly channel: HubService;
  readonly channels: ChannelRegistry;
  readonly serial: SerialPorts;
  readonly mqsc: MqscTarget;
}

function managerSettings({ manager }: Settings, { security }: BrokerContext): ManagerSettings {
  return { ...manager, policy: security };
}

/** A new service is one more line here. */
async function startServices(
  services: Services,
  manager: Manager,
  broker: BrokerContext,
): Promise<Running> {
  const { host, security, settings, listeners } = broker;
  const context: ServiceContext<Manager> = {
    manager,
    authenticator: security,
    connectTimeoutMs: () => broker.settings.mqtt.connectTimeoutMs,
  };
  const openAmqp = async (): Promise<ProtocolService> =>
    (await import('../listeners/amqp/amqp-service.ts')).AmqpService.open(context);
  const openMqi = async (): Promise<MqiService> =>
    (await import('../mqi/mqi-service.ts')).MqiService.open(context);
  const onChange = (): void => systemTopics.announceSoon();
  const add = services.add.bind(services);

  const channel = add(await HubService.open(manager, security, settings.hub), (all) => all.hub);
  const mqtt = add(await MqttService.open(manager, security, settings.mqtt), (all) => all.mqtt);
  const amqp = add(new LazyService(openAmqp, host.log));
  const mqi = add(new LazyService(openMqi, host.log));
  const channels = add(
    await ChannelRegistry.open(manager, networkTransport, onChange),
    (all) => all.upstreams,
  );
  add(new Monitors(manager, settings.dataDirectory), (all) => all.deadLetterRules);
  const serial = add(new SerialPorts(manager, settings.dataDirectory), (all) => all.serial);
  const systemTopics = add(new SystemTopics(manager, { broker, mqtt, channels }), (all) => all);
  const reload = (): Promise<void> => broker.reload();
  const mqsc = { manager, channels, listeners, security, hub: channel, reload };
  add(await CommandServer.open(mqsc));
  return { mqtt, amqp, mqi, channel, channels, serial, mqsc };
}

/** Assembles all that stands on one opening of the store, and is discarded with it. */
export class Runtime {
  private constructor(
    readonly manager: Manager,
    private readonly services: Services,
    private readonly running: Running,
    private readonly broker: BrokerContext,
  ) {}

  /** Takes over `store`, and closes it if it fails. */
  static async open(store: Store, broker: BrokerContext): Promise<Runtime> {
    const { host, security, settings } = broker;
    const services = new Services();
    let manager: Manager | undefined;
    try {
      manager = await Manager.open(settings.name, store, host, managerSettings(settings, broker));
      enforceAuthorityRecords(manager, security);
      broker.listeners.follow(manager.admin.definitions);
      const running = await startServices(services, manager, broker);
      services.configure(broker.settings);
      return new Runtime(manager, services, running, broker);
    } catch (error) {
      await services.close().finally(() => (manager ?? store).close());
      throw error;
    }
  }

  get mqsc(): MqscTarget {
    return this.running.mqsc;
  }

  /** Settles with the error that stopped the store, if one ever does. */
  get failed(): Promise<unknown> {
    return this.manager.failed;
  }

  configure(settings: Settings): void {
    this.manager.configure(managerSettings(settings, this.broker));
    this.services.configure(settings);
  }

  accept(
    protocol: Exclude<ListenerSettings['protocol'], 'http'>,
    socket: Duplex,
    peer: Peer,
  ): void {
    this.running[protocol].accept(socket, peer);
  }

  /** For the MQI over the control socket, where whoever can connect is the operator. */
  acceptOperator(socket: Duplex): void {
    this.running.mqi.hand(socket, (service) => service.acceptOperator(socket));
  }

  endSession(clientId: string): number | undefined {
    return this.running.mqtt.endSession(clientId);
  }

  status(): RunningStatus {
    const { channels, channel, mqtt, serial } = this.running;
    return {
      state: 'running',
      ...managerStatus(this.manager, channels.downlinkRoutes()),
      upstreams: channels.status(),
      gateways: channel.status(),
      mqtt: mqtt.status(),
      serial: serial.status(),
    };
  }

  async close(): Promise<void> {
    await this.services.close();
    await this.manager.close();
  }
}
