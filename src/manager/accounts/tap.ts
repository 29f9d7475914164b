import type { Clock } from '../../host/clock.ts';
import type { Random } from '../../host/host.ts';
import type { Message } from '../../message/message.ts';
import { Traffic } from './tap-traffic.ts';

export const TAP_LINGER_MS = 30_000;

/** Samples publications for as long as someone keeps calling `watch`, and otherwise holds nothing. */
export class Tap {
  private traffic: Traffic | undefined;
  private askedAt = 0;

  constructor(
    private readonly clock: Clock,
    private readonly random: Random,
  ) {}

  see(message: Message): void {
    this.traffic?.add(message);
  }

  /** Starts sampling, or extends it. */
  watch(): Traffic {
    this.askedAt = this.clock.monotonic();
    return (this.traffic ??= new Traffic(this.clock, this.random));
  }

  /** To be called about once a second. */
  endInterval(): void {
    if (this.clock.monotonic() - this.askedAt >= TAP_LINGER_MS) this.traffic = undefined;
    this.traffic?.endInterval();
  }
}
