/** A running broker, as MQSC sees it. Only types are here, so that importing it loads nothing. */

import type { GatewayStatus } from '../../channels/native/hub-service.ts';
import type { ChannelRegistry } from '../../channels/registry.ts';
import type { Address } from '../../host/address.ts';
import type { AdminManager } from '../../manager/index.ts';

/** `local` is the control socket. Everything else is `remote`, whoever is at the other end. */
export type Origin = 'local' | 'remote';

export interface ListenerState {
  /** Absent unless the listener is listening. */
  readonly address: Address | undefined;
  /** Why the listener is not listening, if it should be. */
  readonly problem: string | undefined;
}

export interface ListenerControl {
  stateOf(name: string): ListenerState;
  /** Holds until the broker stops. */
  setRunning(name: string, running: boolean): void;
  /** Resolves once every change so far has had its effect. */
  settled(): Promise<void>;
}

export interface MqscTarget {
  readonly manager: AdminManager;
  readonly channels: Pick<ChannelRegistry, 'list' | 'find' | 'setStopped' | 'probe'>;
  readonly listeners: ListenerControl;
  readonly security: { readonly isOpen: boolean; hasGroup(name: string): boolean };
  readonly hub: { status(): readonly GatewayStatus[] };
  readonly reload: () => Promise<void>;
}

/** What one command runs in. */
export interface Context extends MqscTarget {
  readonly origin: Origin;
  readonly warn: (text: string) => void;
}

/** What a command says when it has succeeded, line by line. */
export type Answer = readonly string[] | Promise<readonly string[]>;
