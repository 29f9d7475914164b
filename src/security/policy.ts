import * as v from 'valibot';

export const identitySchema = v.object({
  /** Absent for an anonymous client. */
  user: v.optional(v.string()),
  /** The client's own name for itself: an MQTT client id, or a gateway's name. */
  clientId: v.string(),
});

/** Who is asking, as established by a listener or a channel. */
export type Identity = Readonly<v.InferOutput<typeof identitySchema>>;

/** `subscribe` is checked against a filter, and `receive` against each delivered message's topic. */
export type Action = 'publish' | 'subscribe' | 'receive' | 'put' | 'get';

/** The one place where the manager asks what an identity may do. */
export interface Policy {
  allows(identity: Identity, action: Action, name: string): boolean;
}

export const OPEN_POLICY: Policy = { allows: () => true };
