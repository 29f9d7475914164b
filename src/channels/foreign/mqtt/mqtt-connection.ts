import type { Log } from '../../../host/log.ts';
import type { Message } from '../../../message/message.ts';
import { toDraft } from '../../../wire/mqtt/message-mapping.ts';
import {
  type Connack,
  type Connect,
  NEVER_EXPIRES,
  NO_PROPERTIES,
  type Packet,
  type Publish,
} from '../../../wire/mqtt/packets.ts';
import { isFailure, ReasonCode } from '../../../wire/mqtt/reason-codes.ts';
import type { Connection, ConnectionEvents, Dialled, Ending } from '../../link.ts';
import { type Delivery, Inbox } from '../inbox.ts';
import { restoreProvenance, stableId } from '../provenance.ts';
import type { Echoes } from './echoes.ts';
import { PacketSocket } from './packet-socket.ts';
import { Publisher } from './publisher.ts';
import { describeReason, endingOf } from './reasons.ts';
import { Subscriptions } from './subscriptions.ts';
import type { VersionChoice } from './version-choice.ts';

const RECEIVE_MAXIMUM = 64;
/** A broker hangs up if one packet takes longer to arrive, as a large one on a slow link can. */
const LEAST_KEEP_ALIVE_SECONDS = 300;
const SUCCESS = { reasonCode: ReasonCode.SUCCESS, properties: NO_PROPERTIES };

/** What outlasts a connection. */
export interface Memory {
  readonly choice: VersionChoice;
  readonly echoes: Echoes;
  /** Throttled, since the upstream's clients cause what is written to it. */
  readonly log: Log;
}

export class MqttConnection implements Connection {
  private readonly packets: PacketSocket;
  private readonly subscriptions: Subscriptions;
  private readonly inbox: Inbox;
  private publisher: Publisher | undefined;
  private answered = false;

  constructor(
    private readonly dialled: Dialled,
    private readonly events: ConnectionEvents,
    private readonly memory: Memory,
  ) {
    this.packets = new PacketSocket(dialled, memory.choice.version, {
      onPacket: (packet) => this.onPacket(packet),
      onTraffic: (direction, bytes) => events.onTraffic(direction, bytes),
      onClosed: (why, ending) => this.onClosed(why, ending),
    });
    this.subscriptions = new Subscriptions(dialled, this.packets);
    this.inbox = new Inbox(dialled.manager, dialled.downlink, (why) => this.close(why));
    this.packets.send(this.connectPacket());
  }

  close(why: string): void {
    if (this.publisher !== undefined) this.packets.send({ type: 'disconnect', ...SUCCESS });
    this.packets.socket.flush();
    this.packets.socket.end(why);
  }

  /** The session is kept only for the sake of a downlink. Our own queue serves the uplink. */
  private connectPacket(): Connect {
    const { manager, settings, credentials } = this.dialled;
    const { version } = this.packets;
    const isKept = settings.downlink.length > 0;
    const clientId = settings.clientId ?? manager.name;
    const needsName = version === 4 && credentials.password !== undefined;
    return {
      type: 'connect',
      version,
      bridge: false,
      clientId,
      cleanStart: !isKept,
      keepAliveSeconds: Math.max(LEAST_KEEP_ALIVE_SECONDS, Math.ceil(settings.heartbeatMs / 1000)),
      username: credentials.user ?? (needsName ? clientId : undefined),
      password: credentials.password,
      properties: {
        sessionExpiryInterval: isKept ? NEVER_EXPIRES : 0,
        receiveMaximum: RECEIVE_MAXIMUM,
      },
    };
  }

  private onPacket(packet: Packet): void {
    const { publisher } = this;
    if (publisher === undefined) {
      if (packet.type !== 'connack') throw new Error('the upstream did not begin with CONNACK');
      this.onConnack(packet);
      return;
    }
    switch (packet.type) {
      case 'puback':
        publisher.onPuback(packet);
        break;
      case 'publish':
        this.onPublish(packet);
        break;
      case 'suback':
      case 'unsuback':
        this.subscriptions.onResults(packet);
        break;
      case 'disconnect': {
        const why = describeReason(packet.reasonCode, packet.properties);
        this.packets.socket.end(`the upstream said: ${why}`, endingOf(packet));
        break;
      }
      default:
        throw new Error(`the upstream sent ${packet.type.toUpperCase()} unasked`);
    }
  }

  private onConnack({ reasonCode, properties, sessionPresent }: Connack): void {
    const { packets, dialled } = this;
    const { choice } = this.memory;
    this.answered = true;
    if (isFailure(reasonCode)) {
      const redial = reasonCode === ReasonCode.UNSUPPORTED_PROTOCOL_VERSION && choice.unsupported();
      const why = `the upstream refused the connection: ${describeReason(reasonCode, properties)}`;
      packets.socket.end(why, redial ? 'redial' : undefined);
      return;
    }
    if (choice.accepted()) {
      packets.socket.end('MQTT 3.1.1 is answered, so MQTT 5 may be too', 'redial');
      return;
    }

    const publisher = new Publisher(dialled, packets, properties, (sent) => this.onSent(sent));
    this.publisher = publisher;
    const { heartbeatMs } = dialled.settings;
    packets.socket.keepAlive({
      // Zero means that the server needs no pings.
      speakMs: Math.min(heartbeatMs, 1000 * (properties.serverKeepAlive || Infinity)),
      listenMs: heartbeatMs,
      beat: () => packets.beat(),
      bytesAhead: () => publisher.bytesAhead,
    });
    this.subscriptions.request(dialled.downlink.filters, sessionPresent);
    this.events.onOpen(undefined);
    this.events.onReady(publisher);
  }

  private onSent(message: Message): void {
    if (this.packets.version === 5 || !this.dialled.downlink.wants(message.topic)) return;
    this.memory.echoes.expect(message, stableId(message));
  }

  private onPublish(packet: Publish): void {
    const { id, qos } = packet;
    if (qos === 2) throw new Error('the upstream sent QoS 2 on a subscription at QoS 1');
    this.events.onProgress();
    this.inbox.add({
      message: this.messageIn(packet),
      acknowledge:
        qos === 0 ? undefined : () => this.packets.send({ type: 'puback', id, ...SUCCESS }),
    });
  }

  private messageIn(packet: Publish): Delivery['message'] {
    if (packet.truncated) return 'tooLarge';
    if (packet.fault !== undefined) {
      const fields = { upstream: this.dialled.settings.name, cause: packet.fault };
      this.memory.log.warn(fields, 'a message from the upstream could not be read');
      return 'rejected';
    }
    if (packet.topic === '')
      throw new Error('the upstream used a topic alias, and none was offered');
    const message = restoreProvenance(this.dialled.manager.timeline.stamp(toDraft(packet)));
    return this.packets.version === 4 && this.memory.echoes.cancels(message) ? 'loop' : message;
  }

  private onClosed(why: string, ending: Ending | undefined): void {
    this.inbox.stop();
    const redial = !this.answered && this.memory.choice.unanswered();
    this.events.onClosed(why, redial ? 'redial' : ending);
  }
}
