/** A message's content. A string is sent as UTF-8 and marked as text. */
export type Body = string | Uint8Array;

/** A queue's name, with its queue manager's if it is not the one that you are connected to. */
export interface QueueAddress {
  readonly queue: string;
  readonly queueManager?: string | undefined;
}

/** A whole number is sent as an int32, or an int64 if it needs one, and any other as a float64. */
export type PropertyValue = string | number | bigint | boolean | Uint8Array | null;

/** A property with its exact type. */
export type TypedProperty = { readonly name: string } & (
  | { readonly type: 'string'; readonly value: string }
  | { readonly type: 'boolean'; readonly value: boolean }
  | { readonly type: 'bytes'; readonly value: Uint8Array }
  | { readonly type: 'null'; readonly value: null }
  | { readonly type: 'int8' | 'int16' | 'int32' | 'float32' | 'float64'; readonly value: number }
  | { readonly type: 'int64'; readonly value: bigint }
);

/** How much of the original a report carries: nothing, its first 100 bytes, or all of it. */
export type ReportData = 'no-data' | 'data' | 'full-data';

/** The reports that the sender wants on the message's reply queue. */
export interface ReportOptions {
  readonly arrival?: ReportData | undefined;
  readonly delivery?: ReportData | undefined;
  readonly expiry?: ReportData | undefined;
  readonly exception?: ReportData | undefined;
  /** Asks the receiving application to say that it succeeded. */
  readonly positiveAction?: boolean | undefined;
  /** Asks the receiving application to say that it failed. */
  readonly negativeAction?: boolean | undefined;
  /** Replies and reports keep the message's id, in place of a new one. */
  readonly passMessageId?: boolean | undefined;
  /** Replies and reports keep the message's correlation id, in place of taking its message id. */
  readonly passCorrelationId?: boolean | undefined;
  /** An undeliverable message is dropped and not dead-lettered. */
  readonly discard?: boolean | undefined;
}

/** A message's place in its group. */
export interface GroupPosition {
  readonly id: string;
  /** Counts from 1. */
  readonly sequence: number;
  readonly last: boolean;
}

/** The fields that a receiver sees just as the sender gave them. */
export interface Description {
  readonly messageType?: 'datagram' | 'request' | 'reply' | 'report' | undefined;
  /** The application's own name for the kind of message: `JMSType` in a selector. */
  readonly type?: string | undefined;
  readonly contentType?: string | undefined;
  /** IBM MQ's description of the body, as are `characterSet` and `encoding`. Nothing is converted. */
  readonly format?: string | undefined;
  readonly characterSet?: number | undefined;
  readonly encoding?: number | undefined;
  readonly replyTopic?: string | undefined;
  readonly report?: ReportOptions | undefined;
  /** In a report, what happened: 258 expiry, 259 arrival, 260 delivery, or a reason code. */
  readonly feedback?: number | undefined;
  /** In a report, the length of the message that it is about. */
  readonly originalLength?: number | undefined;
}

/** Who put a message. The queue manager fills it in; only an administrator may set it. */
export interface MessageContext {
  readonly userId?: string | undefined;
  readonly accountingToken?: Uint8Array | undefined;
  readonly applicationIdentity?: string | undefined;
  readonly applicationName?: string | undefined;
  readonly applicationOrigin?: string | undefined;
}

/** Why a message is on the dead-letter queue, and where it was bound. */
export interface DeadLetter {
  /** The reason code, such as 2053. */
  readonly code: number;
  readonly detail: string;
  readonly queue: string | undefined;
  readonly queueManager: string | undefined;
  readonly time: Date;
}

/** Everything about a message but its body. */
export interface Descriptor extends Description {
  /** 24 bytes. */
  readonly messageId: Buffer;
  readonly correlationId: Buffer | undefined;
  /** Present if the message was published. */
  readonly topic: string | undefined;
  /** Whether it is a retained publication, from before the subscription was made. */
  readonly retained: boolean;
  readonly priority: number;
  readonly persistent: boolean;
  readonly putTime: Date;
  /** The time left until the message expires, if it has an expiry. */
  readonly expiryMs: number | undefined;
  /** How many times the message was got and then backed out. */
  readonly backoutCount: number;
  readonly replyTo: QueueAddress | undefined;
  /** Whether the sender marked the body as text. */
  readonly isText: boolean;
  /** An int64 is a number here if a number holds it exactly, and otherwise a bigint. */
  readonly properties: Readonly<Record<string, PropertyValue>>;
  /** The same properties in order, with their types and any names that repeat. */
  readonly typedProperties: readonly TypedProperty[];
  readonly context: MessageContext;
  readonly group: GroupPosition | undefined;
  /** Present if this is only one piece of a message. */
  readonly segment: { readonly offset: number; readonly last: boolean } | undefined;
  readonly deadLetter: DeadLetter | undefined;
}

export interface Message extends Descriptor {
  readonly body: Buffer;
  /** The body, read as UTF-8. */
  readonly text: string;
}

export interface StreamedMessage extends Descriptor {
  /** Fetched a segment at a time, as it is read. */
  readonly body: AsyncIterable<Buffer>;
}
