import { type Headers, type QueueAddress, withHeaders } from '../../message/headers.ts';
import type { Message } from '../../message/message.ts';
import { ReasonError } from '../../message/reason.ts';
import type { Resolution, Resolver } from '../objects/resolver.ts';
import { COMMAND_QUEUE, DELAY_QUEUE } from '../queue/names.ts';
import type { ManagerSettings } from '../settings.ts';
import type { Copy, Producer } from './plan.ts';

/**
 * Removes from a client's or peer's headers the fields that only this broker may set. A dead letter
 * is retried with the rights of its `putBy`, so that field is overwritten with the real producer.
 */
export function sanitiseHeaders(headers: Headers, { identity }: Producer): Headers {
  const { deadLetter, delay, subscriptionIds } = headers;
  if ((deadLetter ?? delay ?? subscriptionIds) === undefined) return headers;
  return withHeaders(headers, {
    deadLetter: deadLetter && identity ? { ...deadLetter, putBy: identity } : deadLetter,
    delay: undefined,
    subscriptionIds: undefined,
  });
}

/** Whether and how a message may go onto the queue that an address leads to. */
export class Addressing {
  constructor(
    private readonly resolver: Resolver,
    private readonly settings: () => ManagerSettings,
  ) {}

  /** The name under which access rules match an address. */
  nameForRules({ queue, queueManager }: QueueAddress): string {
    return this.resolver.isHere(queueManager) ? queue : `${queueManager ?? ''}:${queue}`;
  }

  /** Whether the producer is the operator, or is listed in the manager's `administrators`. */
  isAdministrator({ identity, replyQueue }: Producer): boolean {
    if (identity === undefined && replyQueue === undefined) return true;
    const name = identity === undefined ? replyQueue : identity.user;
    return name !== undefined && this.resolver.attributes.administrators.includes(name);
  }

  /** @throws ReasonError */
  authorise(address: QueueAddress, producer: Producer): void {
    const refusal = this.refusalOfPut(address, producer);
    if (refusal !== undefined) throw refusal;
  }

  /** @throws ReasonError */
  authoriseReports(message: Message, producer: Producer): void {
    const refusal = this.refusalOfReports(message, producer);
    if (refusal !== undefined) throw refusal;
  }

  /**
   * The broker puts reports on a producer's behalf, so the producer needs the right to put to the
   * reply queue. A gateway may always have reports sent back to itself.
   */
  refusalOfReports({ headers, origin }: Message, producer: Producer): ReasonError | undefined {
    const { report, replyTo } = headers;
    if (report === undefined) return undefined;
    const isWanted = report.arrival ?? report.delivery ?? report.expiry ?? report.exception;
    if (!isWanted && !report.positiveAction && !report.negativeAction) return undefined;
    if (replyTo === undefined) {
      const text = 'a message that asks for reports needs a reply queue';
      return new ReasonError('MISSING_REPLY_TO_Q', text);
    }
    const { identity } = producer;
    if (identity === undefined) return undefined;
    const way = this.resolver.find(replyTo);
    if (way?.to === 'topic' && !this.settings().policy.allows(identity, 'publish', way.topic)) {
      return new ReasonError('NOT_AUTHORIZED', `no rule allows publishing to ${way.topic}`);
    }
    const isHere = this.resolver.isHere(replyTo.queueManager);
    const isOwnName = origin.via.length > 0 && replyTo.queueManager === identity.clientId;
    const goesBack = isOwnName && (way?.to === 'remote' || way === undefined) && !isHere;
    return goesBack ? undefined : this.refusalOfPut(replyTo, producer);
  }

  /** @throws ReasonError */
  checkPath({ path }: Resolution): void {
    const inhibited = path.find((definition) => !definition.put);
    if (inhibited === undefined) return;
    throw new ReasonError('PUT_INHIBITED', `putting to ${inhibited.name} is inhibited`);
  }

  /**
   * The copy of `message` for the queue that `resolution` ends at.
   * @throws ReasonError
   */
  copyFor(resolution: Resolution, message: Message, mayCommand: boolean): Copy {
    this.checkPath(resolution);
    if (resolution.to === 'topic' || resolution.to === 'model') {
      const text = `${resolution.path[0]?.name ?? ''} leads to a ${resolution.to}, not to a queue`;
      throw new ReasonError('Q_TYPE_ERROR', text);
    }
    const { queue } = resolution;
    const destination = resolution.to === 'remote' ? resolution.destination : undefined;
    const finalName = destination?.queue ?? queue.name;
    if (finalName === DELAY_QUEUE || (finalName === COMMAND_QUEUE && !mayCommand)) {
      throw new ReasonError('NOT_AUTHORIZED', `${finalName} is not open to this sender`);
    }

    const definition = this.resolver.localDefinition(queue);
    const limit = definition?.max_message_size ?? Infinity;
    if (message.body.length > limit) {
      const text = `the message has ${message.body.length} bytes, and ${queue.name} takes ${limit}`;
      throw new ReasonError('MSG_TOO_BIG_FOR_Q', text);
    }
    if (queue.usage === 'transmission' && destination === undefined && message.topic === '') {
      const text = `${queue.name} is a transmission queue; put to a remote queue instead`;
      throw new ReasonError('XQH_ERROR', text);
    }

    const priority = definition?.order === 'fifo' ? definition.default_priority : message.priority;
    const isChanged = destination !== message.headers.destination || priority !== message.priority;
    if (!isChanged) return { queue, message, supersedes: false };
    const headers = withHeaders(message.headers, { destination });
    return { queue, message: { ...message, priority, headers }, supersedes: false };
  }

  /**
   * For a publication that a route or subscription sends to a queue by name, which may be an alias
   * or a remote queue.
   * @throws ReasonError
   */
  readdress({ queue, message, supersedes }: Copy): Copy {
    const resolution = this.resolver.resolve({ queue: queue.name });
    return { ...this.copyFor(resolution, message, false), supersedes };
  }

  private refusalOfPut(address: QueueAddress, { identity }: Producer): ReasonError | undefined {
    if (identity === undefined) return undefined;
    const name = this.nameForRules(address);
    if (this.settings().policy.allows(identity, 'put', name)) return undefined;
    return new ReasonError('NOT_AUTHORIZED', `no rule allows putting to queue ${name}`);
  }
}
