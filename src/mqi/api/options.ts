import type {
  Description,
  GroupPosition,
  MessageContext,
  PropertyValue,
  QueueAddress,
  TypedProperty,
} from './message.ts';

export interface MessageOptions extends Description {
  /** Makes the call part of the connection's unit of work. */
  readonly syncpoint?: boolean | undefined;
  /** From 0 to 9, which is the most urgent. The queue's or topic's default if left out. */
  readonly priority?: number | undefined;
  /** With `false`, the call does not wait for the disk. The queue's or topic's default if left out. */
  readonly persistent?: boolean | undefined;
  /** The message is discarded if nobody has got it after this long. */
  readonly expiryMs?: number | undefined;
  /** Nobody can get the message until this long after it is put. */
  readonly delayMs?: number | undefined;
  /** 24 bytes, in place of the id that the queue manager would choose. */
  readonly messageId?: Uint8Array | undefined;
  /** A string stands for its UTF-8 bytes. */
  readonly correlationId?: string | Uint8Array | undefined;
  /** A string is `QUEUE` or `QUEUE@MANAGER`. */
  readonly replyTo?: string | QueueAddress | undefined;
  /** A name is made of identifiers and dots, and is not a keyword of selectors. */
  readonly properties?:
    Readonly<Record<string, PropertyValue>> | readonly TypedProperty[] | undefined;
  readonly context?: MessageContext | undefined;
}

export interface PutOptions extends MessageOptions {
  /**
   * `next` and `last` put in logical order: the open queue gives the group its id and numbers its
   * messages. Give a position to do that yourself.
   */
  readonly group?: 'next' | 'last' | GroupPosition | undefined;
  /**
   * A longer body is put as segments of this size. If left out, a body is split only when it is
   * longer than the queue manager allows, into segments of 256 KiB.
   */
  readonly segmentBytes?: number | undefined;
}

export interface PublishOptions extends MessageOptions {
  /** Keeps the message for later subscribers. An empty body clears the retained message. */
  readonly retain?: boolean | undefined;
}

/** At least one of `input`, `browse` and `output` is needed. */
export interface OpenOptions {
  /** Whether to get. With `true`, the queue's definition says whether it is shared. */
  readonly input?: boolean | 'shared' | 'exclusive' | undefined;
  /** Whether to browse. `input` also allows browsing. */
  readonly browse?: boolean | undefined;
  /** Whether to put. */
  readonly output?: boolean | undefined;
  /** Gets and browses see only the messages that this selector selects. */
  readonly selector?: string | undefined;
  /** For a model queue, the new queue's name. A final `*` becomes something unique. Default `AMQ.*`. */
  readonly dynamicName?: string | undefined;
}

export interface SubscribeOptions {
  /** Makes the subscription durable, or resumes it. Each user has names of their own. */
  readonly name?: string | undefined;
  readonly selector?: string | undefined;
  /** A topic object, whose topic goes before the filter. */
  readonly topicObject?: string | undefined;
  /** Leaves out retained publications. */
  readonly newOnly?: boolean | undefined;
}

/** A message must match every field given. Ids are looked up in an index. */
export interface Match {
  readonly messageId?: Uint8Array | undefined;
  readonly correlationId?: string | Uint8Array | undefined;
  readonly groupId?: string | undefined;
  readonly groupSequence?: number | undefined;
  readonly offset?: number | undefined;
}

export interface WaitOptions {
  readonly match?: Match | undefined;
  /** How long to wait for a message. `Infinity` is allowed. */
  readonly waitMs?: number | undefined;
  /** Cancels the call, and leaves any message on the queue. */
  readonly signal?: AbortSignal | undefined;
}

export interface GetStreamOptions extends WaitOptions {
  /** Makes the removal part of the connection's unit of work. */
  readonly syncpoint?: boolean | undefined;
  /** Gives each group in order, with nothing between its messages. */
  readonly logicalOrder?: boolean | undefined;
  /**
   * How much must have arrived. `message`, the default, joins segments. `group` also waits for the
   * whole group. `segment` gives segments one by one, as they come.
   */
  readonly complete?: 'segment' | 'message' | 'group' | undefined;
  /** Gets the message that was last browsed. */
  readonly underCursor?: boolean | undefined;
}

export interface GetOptions extends GetStreamOptions {
  /** A longer message stays on the queue, and the call fails. Default 128 MiB. */
  readonly maxLength?: number | undefined;
  /** Removes a longer message all the same, and gives its first `maxLength` bytes. */
  readonly truncate?: boolean | undefined;
}

export interface ConsumeOptions extends Omit<GetOptions, 'underCursor'> {
  /** Ends the loop after this many messages. */
  readonly limit?: number | undefined;
}

export interface BrowseOptions extends WaitOptions {
  /** `next` is the default. `cursor` reads the last browsed message again. */
  readonly from?: 'first' | 'next' | 'cursor' | undefined;
  /** Hides the message from others, until you browse on, get it, unlock it or close. */
  readonly lock?: boolean | undefined;
}

export interface CloseOptions {
  /**
   * Deletes a durable subscription with its messages, or a permanent dynamic queue that this open
   * created. Such a queue must be empty, unless this is `purge`.
   */
  readonly delete?: boolean | 'purge' | undefined;
}
