import * as v from 'valibot';
import { formatBytes, formatCount } from './text-table.ts';

const countersSchema = v.object({
  pid: v.number(),
  messages: v.object({ received: v.number(), delivered: v.number(), queued: v.number() }),
  upstreams: v.array(v.object({ bytesSent: v.number() })),
});

type Counters = v.InferOutput<typeof countersSchema>;

/** Turns each status into a line about what has changed since the one before. */
export class Rates {
  private last: { counters: Counters; atMs: number } | undefined;

  next(status: unknown, atMs: number): string {
    const { last } = this;
    const parsed = v.safeParse(countersSchema, status);
    const counters = parsed.success ? parsed.output : undefined;
    this.last = counters && { counters, atMs };
    if (last === undefined || counters?.pid !== last.counters.pid) return 'measuring rates';

    const rate = (read: (from: Counters) => number): number => {
      return Math.round(((read(counters) - read(last.counters)) * 1000) / (atMs - last.atMs));
    };
    // A counter resets when the store is reopened or a link is rebuilt, so a fall is shown as zero.
    const rise = (read: (from: Counters) => number): number => Math.max(0, rate(read));
    const growth = rate(({ messages }) => messages.queued);
    const sent = rise(({ upstreams }) => upstreams.reduce((sum, up) => sum + up.bytesSent, 0));
    return [
      `in ${formatCount(rise(({ messages }) => messages.received))}/s`,
      `out ${formatCount(rise(({ messages }) => messages.delivered))}/s`,
      `queued ${growth < 0 ? '-' : '+'}${formatCount(Math.abs(growth))}/s`,
      `uplink ${formatBytes(sent)}/s`,
    ].join(', ');
  }
}
