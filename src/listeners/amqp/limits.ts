/** What one connection may use. docs/amqp.md says what happens at each limit. */

export const MAX_FRAME_BYTES = 64 * 1024;
export const MAX_SESSIONS = 64;
export const MAX_LINKS = 512;
/** The longest allowed for a container id, a link's name or an address. */
export const MAX_NAME_BYTES = 1024;

/** In transfer frames. */
export const SESSION_WINDOW = 8192;
export const LINK_CREDIT = 2048;
/** Unfinished messages, each way, may fill the room of this many of the largest. */
export const MAX_PARTIAL_MESSAGES = 2;

export const MAX_UNSETTLED = 16_384;
/** Below the connection's limit, so that a consumer that never settles does not stop the others. */
export const MAX_UNSETTLED_PER_LINK = 4096;

/** We announce half of this timeout, as [AMQP 2.4.5] advises. */
export const IDLE_TIMEOUT_MS = 60_000;
export const MIN_PEER_IDLE_TIMEOUT_MS = 100;
