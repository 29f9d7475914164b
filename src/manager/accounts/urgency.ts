import { Deadline } from '../../host/clock.ts';
import type { Store } from '../../store/store.ts';
import type { ManagerSettings } from '../settings.ts';

/** Exempts from the write budget the commits that urgent messages wait for. */
export class Urgency {
  /** Rises whenever an urgent message is noted, so a caller can tell that a call involved one. */
  noted = 0;

  private lowestPriority = Infinity;
  private readonly endOfTick: Deadline;

  constructor(private readonly store: Store) {
    this.endOfTick = new Deadline(store.clock, () => store.markUrgent());
  }

  configure({ writeBudget, urgentPriority }: ManagerSettings): void {
    this.lowestPriority = writeBudget === undefined ? Infinity : urgentPriority;
  }

  /** Called when a message takes a step that may have to wait for a commit. */
  note(priority: number): void {
    if (priority < this.lowestPriority) return;
    this.noted += 1;
    this.expedite();
  }

  /** Exempts the commit of this tick's changes, including those that are not yet staged. */
  expedite(): void {
    this.store.markUrgent();
    this.endOfTick.within(0);
  }
}
