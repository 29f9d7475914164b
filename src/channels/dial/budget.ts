import * as v from 'valibot';
import { isCredible } from '../../host/calendar.ts';
import type { ChannelManager, Table } from '../../manager/index.ts';
import { HIGHEST_PRIORITY, LOWEST_PRIORITY } from '../../message/message.ts';
import type { BudgetSettings } from '../settings.ts';

const DAY_MS = 24 * 3600 * 1000;
/** An hour over, so that a working calendar always comes first, even when summer time ends. */
const LONGEST_PERIOD_MS = { day: DAY_MS + 3600_000, month: 31 * DAY_MS + 3600_000 };
/** A power cut forgets at most this share of the budget. Saving every byte would wear the card. */
const UNSAVED_SHARE = 1 / 1000;

const usageSchema = v.object({
  /** The date on which the period began. Absent while the clock has never been set. */
  period: v.optional(v.string()),
  /** When counting began, in steady time. */
  since: v.number(),
  bytes: v.number(),
});

type Usage = v.InferOutput<typeof usageSchema>;

/** The bytes that an upstream has cost in this day or month. */
export class Budget {
  private readonly table: Table<Usage>;
  private usage: Usage;
  private unsavedBytes = 0;

  constructor(
    private readonly manager: ChannelManager,
    private readonly upstream: string,
    readonly settings: BudgetSettings,
  ) {
    this.table = manager.table('budget', usageSchema);
    this.usage = this.table.get(upstream) ?? { since: manager.timeline.now(), bytes: 0 };
    this.checkPeriod();
  }

  get usedBytes(): number {
    return this.usage.bytes;
  }

  get isSpent(): boolean {
    return this.usage.bytes >= this.settings.bytes;
  }

  /** The lowest priority that may be sent. */
  get lowestPriority(): number {
    return this.isSpent ? (this.settings.exemptPriority ?? HIGHEST_PRIORITY + 1) : LOWEST_PRIORITY;
  }

  spend(bytes: number): void {
    const wasSpent = this.isSpent;
    this.usage.bytes += bytes;
    this.unsavedBytes += bytes;
    const ranOut = this.isSpent && !wasSpent;
    if (ranOut) this.manager.host.log.warn({ upstream: this.upstream }, 'the byte budget is spent');
    if (ranOut || this.unsavedBytes >= this.settings.bytes * UNSAVED_SHARE) this.save();
  }

  /** Starts again if a new period has begun: by the calendar, or without one, by the time passed. */
  checkPeriod(): void {
    const { usage, manager, settings } = this;
    const now = manager.timeline.now();
    const period = periodOf(manager.host.clock.now(), settings);
    usage.period ??= period;

    const turned = period !== undefined && period !== usage.period;
    const outlasted = now - usage.since >= LONGEST_PERIOD_MS[settings.per];
    if (!turned && !outlasted) return;
    this.usage = { period, since: now, bytes: 0 };
    if (usage.bytes > 0) this.table.put(this.upstream, { ...this.usage });
  }

  save(): void {
    if (this.unsavedBytes > 0) this.table.put(this.upstream, { ...this.usage });
    this.unsavedBytes = 0;
  }
}

function periodOf(wallMs: number, { per, resetDay }: BudgetSettings): string | undefined {
  if (!isCredible(wallMs)) return undefined;
  const date = new Date(wallMs);
  if (per === 'month')
    date.setMonth(date.getMonth() - (date.getDate() < resetDay ? 1 : 0), resetDay);
  return `${date.getFullYear()}-${date.getMonth() + 1}-${date.getDate()}`;
}
