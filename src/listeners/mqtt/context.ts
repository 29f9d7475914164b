import type { Clock } from '../../host/clock.ts';
import type { Log } from '../../host/log.ts';
import type { ClientManager } from '../../manager/index.ts';
import type { Records } from './sessions/records.ts';
import type { WillBudget } from './sessions/will-budget.ts';
import type { MqttSettings } from './settings.ts';

/** Counted since the service was opened. Messages are PUBLISH packets, resends included. */
export interface Traffic {
  messagesReceived: number;
  messagesSent: number;
  bytesReceived: number;
  bytesSent: number;
}

/** What all the connections and sessions of one service share. */
export interface Context {
  readonly manager: ClientManager;
  readonly clock: Clock;
  /** Throttled, since clients cause nearly all that is logged here. */
  readonly log: Log;
  readonly records: Records;
  readonly traffic: Traffic;
  readonly wills: WillBudget;
  settings: MqttSettings;
}
