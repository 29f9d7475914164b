import { createHash } from 'node:crypto';
import { BoundedMap, entryBytes } from '../../../host/bounded-map.ts';
import type { Clock } from '../../../host/clock.ts';

const MEMORY_BYTES = 4 * 1024 * 1024;
/** After this, the same topic and body are taken for somebody else's message. */
const PATIENCE_MS = 60_000;
const MAX_ALIKE = 1024;

interface Publication {
  readonly topic: string;
  readonly body: Buffer;
}

/**
 * MQTT 3.1.1 sends a client its own publications, with nothing to know them by but their topic and
 * body. Each publication that we send cancels one copy that comes back. When in doubt, a message is let in.
 */
export class Echoes {
  /** For each topic and body: when each message with them was sent, by its id. */
  private readonly expected = new BoundedMap<Map<string, number>>(MEMORY_BYTES, {
    weigh: (key) => entryBytes(key) + 300,
  });

  constructor(private readonly clock: Clock) {}

  /** A message that is sent again is expected once, as the first attempt may not have arrived. */
  expect(publication: Publication, id: string): void {
    const key = fingerprint(publication);
    const alike = this.expected.get(key) ?? new Map<string, number>();
    this.forgetOld(alike);
    alike.delete(id);
    if (alike.size < MAX_ALIKE) alike.set(id, this.clock.monotonic());
    this.expected.set(key, alike);
  }

  /** Whether this is an echo, which is then no longer expected. */
  cancels(publication: Publication): boolean {
    const alike = this.expected.get(fingerprint(publication));
    if (alike === undefined) return false;
    this.forgetOld(alike);
    const [oldest] = alike.keys();
    return oldest !== undefined && alike.delete(oldest);
  }

  private forgetOld(alike: Map<string, number>): void {
    const horizon = this.clock.monotonic() - PATIENCE_MS;
    for (const [id, sentAt] of alike) {
      if (sentAt > horizon) return;
      alike.delete(id);
    }
  }
}

function fingerprint({ topic, body }: Publication): string {
  return createHash('sha256').update(topic).update('\0').update(body).digest('base64');
}
