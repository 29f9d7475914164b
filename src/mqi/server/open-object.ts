import type { LocalQueue, QueueHandle } from '../../manager/index.ts';
import type { QueueAddress } from '../../message/headers.ts';
import { ReasonError } from '../../message/reason.ts';
import type { RequestOf } from '../protocol/requests.ts';
import type { Caller } from './caller.ts';
import { Reader } from './reader.ts';

/** A queue or subscription that a session has open. */
export interface OpenObject {
  readonly name: string;
  /** Whether the queue is a dynamic queue that this open created. */
  readonly isOwn: boolean;
  readonly reader: Reader | undefined;
  /** Resolves when a new queue or subscription is on disk, and ready to be read. */
  readonly ready: Promise<void> | undefined;
  /** @throws ReasonError if the object cannot be deleted. It is closed all the same. */
  close(deletion: boolean | 'purge'): void;
}

type Request = RequestOf<'open'>;

/** @throws ReasonError, and then nothing is left open or made */
export function openQueue(caller: Caller, request: Request): OpenObject {
  const { manager } = caller;
  const { dynamicQueues } = manager.consumers;
  if (!request.input && !request.browse && !request.output) {
    throw new ReasonError('OPTIONS_ERROR', 'open needs one of input, browse and output');
  }
  const made = makeFromModel(caller, request);
  const address = made === undefined ? request.address : { queue: made.name };

  let handle: QueueHandle | undefined;
  let stopCounting: (() => void) | undefined;
  try {
    if (request.output) stopCounting = openForOutput(caller, address);
    // A dynamic queue's creator may read it, since no access rule could have known its name.
    const reading = made === undefined ? caller : { ...caller, identity: undefined };
    if (request.input || request.browse) handle = openForReading(reading, address, request);
  } catch (error) {
    stopCounting?.();
    if (made !== undefined) dynamicQueues.delete(made, { purge: true });
    throw error;
  }

  const queue = made && manager.directory.queue(made.name);
  return {
    name: address.queue,
    isOwn: made !== undefined,
    reader: handle && new Reader(handle, caller),
    ready: made && manager.synced(),
    close(deletion) {
      handle?.close();
      stopCounting?.();
      // If an operator has deleted the queue, its name may now belong to another queue.
      const own = queue?.deleted ? undefined : made;
      if (own?.dynamic === 'temporary') dynamicQueues.release(own);
      else if (deletion && own) dynamicQueues.delete(own, { purge: deletion === 'purge' });
      else if (deletion) {
        const text = `${address.queue} is not a dynamic queue that this open made`;
        throw new ReasonError('OPTION_NOT_VALID_FOR_TYPE', text);
      }
    },
  };
}

function makeFromModel({ manager, identity }: Caller, request: Request): LocalQueue | undefined {
  const { address, dynamicName = 'AMQ.*' } = request;
  const { directory, consumers } = manager;
  if (!directory.isHere(address.queueManager)) return undefined;
  if (directory.queueDefinition(address.queue)?.type !== 'model') return undefined;
  return consumers.dynamicQueues.create(address.queue, dynamicName, identity);
}

/** Tells an application at once if every put would fail. Each put is still checked. */
function openForOutput(
  { manager, identity, outputs }: Caller,
  address: QueueAddress,
): (() => void) | undefined {
  const resolution = manager.producers.open(address, { identity });
  return 'queue' in resolution ? outputs.add(resolution.queue) : undefined;
}

function openForReading(
  { manager, identity }: Caller,
  { queue, queueManager }: QueueAddress,
  { input, selector }: Request,
): QueueHandle {
  if (!manager.directory.isHere(queueManager)) {
    const text = `${queue} is at another queue manager, and cannot be read here`;
    throw new ReasonError('OPTION_NOT_VALID_FOR_TYPE', text);
  }
  const access = input === true ? undefined : input || 'browse';
  return manager.consumers.handles.open(queue, { identity, access, selector });
}
