import * as v from 'valibot';
import type { Table } from '../../../manager/index.ts';
import { NO_PROPERTIES, type SubscriptionResults } from '../../../wire/mqtt/packets.ts';
import { isFailure } from '../../../wire/mqtt/reason-codes.ts';
import type { Dialled } from '../../link.ts';
import type { PacketSocket } from './packet-socket.ts';
import { LAST_PUBLISH_ID } from './publisher.ts';
import { describeReason } from './reasons.ts';

/** Brings the subscriptions of our session at the upstream into line with the downlink routes. */
export class Subscriptions {
  private readonly table: Table<string[]>;
  private readonly key: string;
  /** The filters that the session is known to have. */
  private readonly held: Set<string>;
  private readonly requests = new Map<number, string>();

  constructor(
    private readonly dialled: Dialled,
    private readonly packets: PacketSocket,
  ) {
    this.table = dialled.manager.table('upstream-subscriptions', v.array(v.string()));
    this.key = `${dialled.settings.name}/${dialled.endpoint.url}`;
    this.held = new Set(this.table.get(this.key));
  }

  /** One filter to a packet, since brokers limit how many they take at once. */
  request(wanted: readonly string[], sessionPresent: boolean): void {
    const { packets, held } = this;
    const hasOptions = packets.version === 5 && this.dialled.settings.profile.subscriptionOptions;
    const properties = NO_PROPERTIES;
    if (!sessionPresent && held.size > 0) {
      held.clear();
      this.save();
    }

    for (const filter of held) {
      if (wanted.includes(filter)) continue;
      packets.send({ type: 'unsubscribe', id: this.idFor(filter), filters: [filter], properties });
    }
    for (const filter of wanted) {
      // Without Retain Handling, asking again would bring every retained message again.
      if (held.has(filter) && !hasOptions) continue;
      const subscription = {
        filter,
        qos: 1,
        noLocal: hasOptions,
        retainAsPublished: hasOptions,
        retainHandling: hasOptions ? 1 : 0,
      } as const;
      const id = this.idFor(filter);
      packets.send({ type: 'subscribe', id, subscriptions: [subscription], properties });
    }
  }

  /** A refused subscription raises an alarm, and does not stop the uplink. */
  onResults({ type, id, reasonCodes, properties }: SubscriptionResults): void {
    const { manager, settings } = this.dialled;
    const filter = this.requests.get(id);
    if (filter === undefined) return;
    this.requests.delete(id);

    const failure = reasonCodes.find(isFailure);
    if (type === 'suback' && failure !== undefined) {
      const text = `${settings.name} refused a subscription to ${filter}`;
      manager.channels.alarms.raise(
        `downlink ${settings.name}`,
        `${text}: ${describeReason(failure, properties)}`,
      );
    }
    const isHeld = type === 'suback' && failure === undefined;
    if (isHeld === this.held.has(filter)) return;
    if (isHeld) this.held.add(filter);
    else this.held.delete(filter);
    this.save();
  }

  private idFor(filter: string): number {
    const id = LAST_PUBLISH_ID + 1 + this.requests.size;
    this.requests.set(id, filter);
    return id;
  }

  private save(): void {
    this.table.put(this.key, [...this.held]);
  }
}
