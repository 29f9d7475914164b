import { CONFIRM } from '../../src/channels/native/frames.ts';
import { Hubs } from '../../src/channels/native/hubs.ts';
import { Marks } from '../../src/channels/native/marks.ts';
import { Receiver } from '../../src/channels/native/receiver.ts';
import { Transmitter } from '../../src/channels/native/transmitter.ts';
import { Ledger } from '../../src/manager/accounts/ledger.ts';
import { Manager } from '../../src/manager/manager.ts';
import { Resolver } from '../../src/manager/objects/resolver.ts';
import { Evictor } from '../../src/manager/queue/limits/evictor.ts';
import { Claim } from '../../src/manager/queue/reading/claim.ts';
import { Readers } from '../../src/manager/queue/reading/readers.ts';
import { Timeline } from '../../src/manager/timeline.ts';
import { Bodies } from '../../src/store/bodies.ts';
import { RecoveryLog } from '../../src/store/log/recovery-log.ts';
import { FileUsage } from '../../src/store/values/file-usage.ts';
import { MemoryFolder } from '../support/memory-folder.js';
import { SimulatedBroker } from '../support/simulated-broker.js';

function acknowledgingAtOnce(publish) {
  return function (...args) {
    publish.apply(this, args);
    const { manager } = this;
    // Only the next wait, which is the producer's.
    manager.afterSync = (acknowledge) => {
      delete manager.afterSync;
      acknowledge();
      Manager.prototype.afterSync.call(manager, () => {});
    };
  };
}

function confirmingAtOnce(onBatch) {
  return function (...args) {
    const { frames } = this;
    const wasReceiving = this.state === 'receiving';
    if (!Object.hasOwn(frames, 'send')) {
      frames.sendNow = frames.send;
      frames.send = (frame) => (frame[0] === CONFIRM ? 0 : frames.sendNow(frame));
    }
    onBatch.apply(this, args);
    if (wasReceiving && this.state === 'receiving') frames.sendNow([CONFIRM, 1]);
  };
}

function deletingWhenSent(send) {
  return function (batch, streamOf, onConfirmed) {
    this.manager.store.clock.after(0, onConfirmed);
    return send.call(this, batch, streamOf, () => {});
  };
}

function markingInTheNextCommit(set) {
  return function (stream, sequence) {
    this.cache.set(stream, sequence);
    const { store } = this.sequences;
    store.afterSync(() => {
      set.call(this, stream, this.get(stream));
      store.afterSync(() => {});
    });
  };
}

/** A hub handles the batch as ever, but only once a mark that covers it is on the disk. */
function markingInTheCommitBefore(onBatch) {
  return function (stream, steps, packed) {
    if (this.state !== 'receiving') return;
    const { marks } = this.source;
    if (!(marks instanceof Marks)) return onBatch.call(this, stream, steps, packed);
    const before = marks.get(stream);
    const last = steps.reduce((sum, step) => sum + step, 0);
    marks.cache.set(stream, before);
    marks.sequences.put(marks.keyOf(stream), Math.max(before, last));
    this.manager.afterSync(() => onBatch.call(this, stream, steps, packed));
  };
}

function notCounting(reason) {
  return (settle) =>
    function (outcome, count) {
      if (outcome !== reason) settle.call(this, outcome, count);
    };
}

function passingOffAsDelivered(reason) {
  return (remove) =>
    function (outcome) {
      remove.call(this, outcome === reason ? 'delivered' : outcome);
    };
}

function halvingLives(stamp) {
  return function (draft) {
    return stamp.call(this, {
      ...draft,
      timeToLiveMs: draft.timeToLiveMs && draft.timeToLiveMs / 2,
    });
  };
}

/** The time that a message has waited on its queue is given back to it. */
function renewingLives(send) {
  return function (batch, ...rest) {
    const now = this.manager.clock.now();
    const messages = batch.messages.map((message) => {
      const waitedMs = Math.max(0, now - message.putTime);
      return { ...message, expiresAt: message.expiresAt && message.expiresAt + waitedMs };
    });
    return send.call(this, { ...batch, messages }, ...rest);
  };
}

function evictingOneTooMany(queueIsOver) {
  return function (queue) {
    const { maxMessages, whenFull } = this.capacity.limitsOf(queue);
    const isFull = whenFull !== 'refuse-new' && queue.depth === maxMessages;
    return isFull || queueIsOver.call(this, queue);
  };
}

function ignoringNamesakes(definedQueueFor) {
  return function (queueManager) {
    return definedQueueFor.call(this, queueManager.toUpperCase());
  };
}

function askingForItsOwnRoutes() {
  return ({ downlink }) => ({ routes: [...downlink] });
}

function notSyncing(suffix) {
  return (open) =>
    function (name) {
      const file = open.call(this, name);
      return name.endsWith(suffix) ? { ...file, sync: async () => {} } : file;
    };
}

function overwritingUnsavedCommits(append) {
  return function (commit) {
    this.freedUpTo = this.end;
    return append.call(this, commit);
  };
}

function countingOneHolder(holdersOf) {
  return function (id) {
    return Math.min(1, holdersOf.call(this, id));
  };
}

const doingNothing = () => async () => {};
const never = () => () => false;
const refusingNothing = () => () => undefined;

/**
 * Each has a title, the promise that it breaks, a class, a method, and what is made of that.
 * A bug that has two guards to get past names a second class, method and corruption.
 */
export const BUGS = [
  [
    'a producer acknowledged before the sync',
    'lost',
    SimulatedBroker,
    'publish',
    acknowledgingAtOnce,
  ],
  ['CONFIRM sent before the sync', 'lost', Receiver, 'onBatch', confirmingAtOnce],
  ['messages deleted before confirmation', 'lost', Transmitter, 'send', deletingWhenSent],
  ['a mark written after its messages', 'duplicated', Marks, 'set', markingInTheNextCommit],
  ['a mark written before its messages', 'lost', Receiver, 'onBatch', markingInTheCommitBefore],
  ['two senders reading one queue', 'lost', Readers, 'holdsBack', never],
  [
    'a queue sent to a namesake',
    'misdelivered',
    ...[Resolver, 'definedQueueFor', ignoringNamesakes],
    ...[Transmitter, 'refusal', refusingNothing],
  ],
  [
    'a second channel that erases the downlink',
    'lost',
    Hubs,
    'downlinkRequest',
    askingForItsOwnRoutes,
  ],
  ['an expiry that is not counted', 'miscounted', Ledger, 'settle', notCounting('expired')],
  ['an eviction that is not counted', 'miscounted', Ledger, 'settle', notCounting('evicted')],
  ['an expiry counted as a delivery', 'lost', Claim, 'remove', passingOffAsDelivered('expired')],
  ['an eviction counted as a delivery', 'lost', Claim, 'remove', passingOffAsDelivered('evicted')],
  ['messages that expire early', 'wrongly dropped', Timeline, 'stamp', halvingLives],
  ['a time to live that starts again at each hop', 'stale', Transmitter, 'send', renewingLives],
  ['an eviction within the limit', 'wrongly dropped', Evictor, 'queueIsOver', evictingOneTooMany],
  ['a limit that evicts nothing', 'overfilled', Evictor, 'queueIsOver', never],
  ['a log that is not synced', 'damaged', MemoryFolder, 'open', notSyncing('RECOVERY')],
  ['a value file that is not synced', 'damaged', MemoryFolder, 'open', notSyncing('.values')],
  ['a value file whose name is not synced', 'damaged', MemoryFolder, 'sync', doingNothing],
  [
    'a log that is reused before its checkpoint',
    'damaged',
    RecoveryLog,
    'append',
    overwritingUnsavedCommits,
  ],
  ['a body that goes with its first holder', 'damaged', Bodies, 'holdersOf', countingOneHolder],
  ['a body that outlives its holders', 'orphaned', Bodies, 'release', doingNothing],
  ['a value file that outlives its records', 'orphaned', FileUsage, 'remove', doingNothing],
];
