import type { Manager } from '../../../manager/manager.ts';
import type { Producer } from '../../../manager/putting/plan.ts';
import type { Draft } from '../../../message/message.ts';
import { ReasonError } from '../../../message/reason.ts';
import { publishOrPut } from '../queue-topics.ts';

/**
 * Nobody is left to send a will again, and a dead device must not stay "online". So one that finds
 * no room goes at QoS 0, to wherever there is some. If it cannot be retained, nothing is.
 * @throws ReasonError
 */
export function publishWill(manager: Manager, will: Draft, producer: Producer): void {
  const findsRoom = (draft: Draft): boolean => {
    try {
      publishOrPut(manager, draft, producer);
      return true;
    } catch (error) {
      if (isShortage(error)) return false;
      throw error;
    }
  };
  if (findsRoom(will) || findsRoom({ ...will, qos: 0 })) return;
  publishOrPut(manager, { ...will, qos: 0, retain: false }, producer);
  if (will.retain) manager.retained.clear(will.topic);
}

function isShortage(error: unknown): boolean {
  return error instanceof ReasonError && ['Q_FULL', 'Q_SPACE_NOT_AVAILABLE'].includes(error.reason);
}
