/** The attributes that `set` can change. An alias has both inhibits; a remote queue only the put's. */
export interface QueueSettings {
  readonly putInhibited?: boolean | undefined;
  readonly getInhibited?: boolean | undefined;
  readonly trigger?: boolean | undefined;
  readonly triggerType?: 'first' | 'every' | 'depth' | 'none' | undefined;
  readonly triggerDepth?: number | undefined;
  readonly triggerPriority?: number | undefined;
  readonly triggerData?: string | undefined;
}

/** An attribute is absent if the type of queue has no such thing, or if no limit is set. */
export interface QueueAttributes extends QueueSettings {
  readonly name: string;
  readonly type: 'local' | 'alias' | 'remote' | 'model';
  readonly description: string;
  readonly defaultPriority: number;
  readonly defaultPersistence: boolean;

  /** Includes messages that have been got and not yet removed. */
  readonly depth?: number | undefined;
  readonly openInputCount?: number | undefined;
  /** Counts only applications that use this library. */
  readonly openOutputCount?: number | undefined;

  readonly usage?: 'normal' | 'transmission' | undefined;
  readonly order?: 'priority' | 'fifo' | undefined;
  readonly shareable?: boolean | undefined;
  readonly dynamic?: 'temporary' | 'permanent' | undefined;
  readonly maxDepth?: number | undefined;
  readonly maxMessageBytes?: number | undefined;
  readonly backoutThreshold?: number | undefined;
  readonly backoutQueue?: string | undefined;
  readonly initiationQueue?: string | undefined;
  readonly process?: string | undefined;

  /** The queue or topic object that an alias stands for. */
  readonly target?: string | undefined;
  readonly remoteQueue?: string | undefined;
  readonly remoteQueueManager?: string | undefined;
  readonly transmissionQueue?: string | undefined;
}
