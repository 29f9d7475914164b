/** A mistyped option must not be ignored: without `syncpoint` or `match`, a get can lose a message. */

import { nearest } from '../../message/spelling.ts';
import type * as Connecting from '../api/connect-options.ts';
import { MqError } from '../api/error.ts';
import type { MessageContext, ReportOptions } from '../api/message.ts';
import type * as Options from '../api/options.ts';

/** Every key of `Given`, with the names inside it where they are checked too. */
type NamesOf<Given> = Readonly<Record<keyof Given, true | Names>>;
interface Names {
  readonly [name: string]: true | Names;
}

const REPORT: NamesOf<ReportOptions> = {
  arrival: true,
  delivery: true,
  expiry: true,
  exception: true,
  positiveAction: true,
  negativeAction: true,
  passMessageId: true,
  passCorrelationId: true,
  discard: true,
};

const CONTEXT: NamesOf<MessageContext> = {
  userId: true,
  accountingToken: true,
  applicationIdentity: true,
  applicationName: true,
  applicationOrigin: true,
};

const MESSAGE: NamesOf<Options.MessageOptions> = {
  syncpoint: true,
  priority: true,
  persistent: true,
  expiryMs: true,
  delayMs: true,
  messageId: true,
  correlationId: true,
  replyTo: true,
  properties: true,
  context: CONTEXT,
  messageType: true,
  type: true,
  contentType: true,
  format: true,
  characterSet: true,
  encoding: true,
  replyTopic: true,
  report: REPORT,
  feedback: true,
  originalLength: true,
};

const MATCH: NamesOf<Options.Match> = {
  messageId: true,
  correlationId: true,
  groupId: true,
  groupSequence: true,
  offset: true,
};

const WAIT: NamesOf<Options.WaitOptions> = { match: MATCH, waitMs: true, signal: true };
const TAKE = { ...WAIT, syncpoint: true, logicalOrder: true, complete: true } as const;
const LENGTH = { maxLength: true, truncate: true } as const;

interface OptionsOf {
  put: Options.PutOptions;
  publish: Options.PublishOptions;
  open: Options.OpenOptions;
  subscribe: Options.SubscribeOptions;
  get: Options.GetOptions;
  getStream: Options.GetStreamOptions;
  consume: Options.ConsumeOptions;
  browse: Options.BrowseOptions;
  close: Options.CloseOptions;
  connect: Connecting.LocalOptions & Connecting.NetworkOptions;
  embed: Connecting.EmbedOptions;
}

const NAMES: { readonly [Call in keyof OptionsOf]: NamesOf<OptionsOf[Call]> } = {
  put: { ...MESSAGE, group: true, segmentBytes: true },
  publish: { ...MESSAGE, retain: true },
  open: { input: true, browse: true, output: true, selector: true, dynamicName: true },
  subscribe: { name: true, selector: true, topicObject: true, newOnly: true },
  get: { ...TAKE, ...LENGTH, underCursor: true },
  getStream: { ...TAKE, underCursor: true },
  consume: { ...TAKE, ...LENGTH, limit: true },
  browse: { ...WAIT, from: true, lock: true },
  close: { delete: true },
  connect: {
    applicationName: true,
    data: true,
    host: true,
    port: true,
    tls: true,
    user: true,
    password: true,
    heartbeatMs: true,
  },
  embed: {
    data: true,
    name: true,
    config: true,
    queues: true,
    upstream: true,
    keepStoreFormat: true,
    listen: { mqtt: true, amqp: true, http: true, channel: true, mqi: true },
    log: true,
  },
};

/** @throws MqError naming an option that `call` does not have */
export function checkOptionNames(call: keyof OptionsOf, options: unknown): void {
  check(options, NAMES[call], call);
}

function check(given: unknown, names: Names, owner: string): void {
  if (typeof given !== 'object' || given === null) return;
  for (const [name, value] of Object.entries(given)) {
    const inner = Object.hasOwn(names, name) ? names[name] : undefined;
    if (inner === true || value === undefined) continue;
    if (inner === undefined) {
      const guess = nearest(name, Object.keys(names));
      const hint = guess === undefined ? '' : `; did you mean ${guess}?`;
      throw new MqError('OPTIONS_ERROR', `${owner} has no option ${name}${hint}`);
    }
    check(value, inner, name);
  }
}
