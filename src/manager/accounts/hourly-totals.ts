import * as v from 'valibot';

export const HOUR_MS = 3_600_000;
const HOURS_IN_DAY = 24;

export const hourlyTotalsSchema = v.object({
  /** The latest hour that has a total, counted in steady time. */
  hour: v.pipe(v.number(), v.safeInteger()),
  /** That hour's total, and then those of the hours before it. */
  totals: v.array(v.number()),
});

type StoredTotals = v.InferOutput<typeof hourlyTotalsSchema>;

/** An amount for each hour of the last day. */
export class HourlyTotals {
  private hour: number;
  private totals: number[];

  constructor({ hour, totals }: StoredTotals = { hour: 0, totals: [] }) {
    this.hour = hour;
    this.totals = [...totals];
  }

  add(now: number, amount: number): void {
    this.moveTo(now);
    this.totals[0] = (this.totals[0] ?? 0) + amount;
  }

  /** The hour that began more than a day ago counts for the part of it that is within the day. */
  lastDay(now: number): number {
    this.moveTo(now);
    const wholeHours = this.totals.slice(0, HOURS_IN_DAY).reduce((sum, total) => sum + total, 0);
    const oldestShare = 1 - (now % HOUR_MS) / HOUR_MS;
    return Math.round(wholeHours + (this.totals[HOURS_IN_DAY] ?? 0) * oldestShare);
  }

  toRecord(): StoredTotals {
    return { hour: this.hour, totals: [...this.totals] };
  }

  private moveTo(now: number): void {
    const hour = Math.floor(now / HOUR_MS);
    if (hour === this.hour) return;
    // A repair can set steady time back, and the totals then carry on from the earlier hour.
    const passed = Math.min(Math.max(0, hour - this.hour), HOURS_IN_DAY + 1);
    this.totals = [...Array<number>(passed).fill(0), ...this.totals].slice(0, HOURS_IN_DAY + 1);
    this.hour = hour;
  }
}
