import type { Clock } from '../../host/clock.ts';
import type { Random } from '../../host/host.ts';
import type { Claim, Cursor } from '../../manager/index.ts';
import type { Message } from '../../message/message.ts';
import type { ReasonError } from '../../message/reason.ts';
import type { Ending, Protocol, Refusal } from '../link.ts';

/** What a policy may do with its sender. */
export interface SenderControls {
  readonly clock: Clock;
  readonly random: Random;
  readonly cursor: Cursor;
  wake(): void;
  /** Sends about `bytes` that mean nothing, and sends no message until the peer has read them. */
  pad(bytes: number): void;
  /** Ends the connection as one that is getting nowhere. */
  giveUp(why: string): void;
}

/**
 * - `passed`: the policy has moved the cursor, so the sender must look again.
 * - `wait`: nothing may be sent until an answer comes, or the policy wakes the sender.
 * - An error: the message is to be dead-lettered for that reason.
 */
export type Screening = 'send' | 'passed' | 'wait' | ReasonError;

/** Decides what a sender does about a peer that can refuse single messages. A hub never does. */
export interface RefusalPolicy {
  /** The peer's latest refusal, for as long as messages are waiting because of refusals. */
  readonly trouble: { readonly why: string; readonly isPaused: boolean } | undefined;
  /** Decides about the message that the cursor is on. */
  screen(next: Message): Screening;
  sending(claim: Claim, message: Message): void;
  accepted(claim: Claim): void;
  /** The claim has been released, so the cursor will come to the message again. */
  refused(claim: Claim, refusal: Refusal): void;
  /** Nothing is in flight, and the cursor has nothing more. */
  idle(): void;
  /** The connection has ended. Returns a fuller reason if it has one. */
  closed(why: string, ending: Ending | undefined): string;
}

/** Makes the policy for each connection to one address, and remembers what they found out. */
export interface PolicySource {
  policyFor(sender: SenderControls): RefusalPolicy;
  /** An attempt to connect has ended before the peer was ready. */
  unreachable(): void;
}

/** A protocol as one address uses it. Only a foreign protocol has policies. */
export interface LoadedProtocol {
  readonly dial: Protocol;
  readonly policies?: PolicySource;
}
