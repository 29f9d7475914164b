import { type Clock, repeat, type Timer } from '../../host/clock.ts';
import type { Endpoint } from '../endpoint.ts';
import type { UpstreamSettings } from '../settings.ts';
import type { Transport } from './transport.ts';

/** While an upstream is reached at a fallback address, looks now and then for a better one. */
export class Failback {
  /** Whether a preferred address has answered. */
  isDue = false;

  private timer: Timer | undefined;
  private probes = new AbortController();

  constructor(
    private readonly clock: Clock,
    private readonly transport: Transport,
    private readonly settings: UpstreamSettings,
  ) {}

  watch(inUse: Endpoint): void {
    const { endpoints, failbackMs } = this.settings;
    const preferred = endpoints.slice(0, endpoints.indexOf(inUse));
    if (preferred.length === 0) return;
    this.timer = repeat(this.clock, failbackMs, () => {
      this.probes.abort();
      this.probes = new AbortController();
      for (const endpoint of preferred) this.probe(endpoint, this.probes.signal);
    });
  }

  cancel(): void {
    this.timer?.cancel();
    this.probes.abort();
    this.isDue = false;
  }

  private probe(endpoint: Endpoint, signal: AbortSignal): void {
    this.transport.connect(endpoint, this.settings.tls, signal).then(
      (socket) => {
        socket.destroy();
        this.isDue ||= !signal.aborted;
      },
      () => undefined,
    );
  }
}
