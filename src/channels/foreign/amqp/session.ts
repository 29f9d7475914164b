import type {
  Attach,
  Begin,
  Detach,
  Flow,
  Performative,
  Transfer,
} from '../../../wire/amqp/performatives.ts';
import { SessionWindow } from '../../../wire/amqp/session-window.ts';
import type { AmqpSocket } from './amqp-socket.ts';

const INCOMING_WINDOW = 2048;

type LinkFlow = Pick<Flow, 'handle' | 'deliveryCount' | 'linkCredit' | 'drain' | 'echo'>;

/** Our end of a link. */
export interface LinkEnd {
  onAttach(attach: Attach): void;
  onFlow(flow: Flow): void;
  onTransfer?(transfer: Transfer, payload: Buffer): void;
  onDetach(detach: Detach): void;
}

interface Attachment {
  readonly name: string;
  readonly handle: number;
  readonly end: LinkEnd;
  detaching: boolean;
}

/** The one session of a connection, since some brokers allow no second. */
export class Session {
  readonly window = new SessionWindow(INCOMING_WINDOW);

  private readonly byOurHandle = new Map<number, Attachment>();
  private readonly byTheirHandle = new Map<number, Attachment>();
  private handleMax = 0;

  constructor(readonly frames: AmqpSocket) {
    frames.send({ type: 'begin', ...this.window.announce() });
  }

  get hasFreeHandle(): boolean {
    return this.byOurHandle.size <= this.handleMax;
  }

  onBegin(begin: Begin): void {
    this.window.heard(begin);
    this.handleMax = begin.handleMax ?? Infinity;
  }

  /** Returns the link's handle. */
  attach(fields: Omit<Attach, 'type' | 'handle'>, end: LinkEnd): number {
    let handle = 0;
    while (this.byOurHandle.has(handle)) handle += 1;
    const modes = { senderSettleMode: 'unsettled', receiverSettleMode: 'first' } as const;
    this.frames.send({ type: 'attach', handle, ...modes, ...fields });
    this.byOurHandle.set(handle, { name: fields.name, handle, end, detaching: false });
    return handle;
  }

  /** The handle stays taken until the peer has answered. */
  detach(handle: number, { closed }: { closed: boolean }): void {
    const link = this.byOurHandle.get(handle);
    if (link === undefined || link.detaching) return;
    link.detaching = true;
    this.frames.send({ type: 'detach', handle, closed });
  }

  flow(link: LinkFlow = {}): void {
    this.frames.send({ type: 'flow', ...this.window.announce(), ...link });
  }

  onFrame(body: Performative, payload: Buffer): void {
    switch (body.type) {
      case 'attach':
        this.onAttach(body);
        break;
      case 'flow':
        this.window.heard(body);
        if (body.handle !== undefined) this.byTheirHandle.get(body.handle)?.end.onFlow(body);
        else if (body.echo) this.flow();
        break;
      case 'transfer':
        this.window.transferReceived();
        this.linkOf(body).end.onTransfer?.(body, payload);
        if (this.window.needsAnnouncing) this.flow();
        break;
      case 'detach':
        this.onDetach(body);
        break;
      default:
        throw new Error(`the upstream sent ${body.type} unasked`);
    }
  }

  private onAttach(attach: Attach): void {
    const link = [...this.byOurHandle.values()].find(({ name }) => name === attach.name);
    if (link === undefined || [...this.byTheirHandle.values()].includes(link)) {
      throw new Error('the upstream attached a link unasked');
    }
    this.byTheirHandle.set(attach.handle, link);
    link.end.onAttach(attach);
  }

  private onDetach(detach: Detach): void {
    const { handle, end } = this.linkOf(detach);
    this.detach(handle, { closed: detach.closed ?? false });
    this.byTheirHandle.delete(detach.handle);
    this.byOurHandle.delete(handle);
    end.onDetach(detach);
  }

  private linkOf({ type, handle }: Transfer | Detach): Attachment {
    const link = this.byTheirHandle.get(handle);
    if (link === undefined) throw new Error(`the upstream sent ${type} on no link`);
    return link;
  }
}
