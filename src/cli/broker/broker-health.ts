import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Broker } from '../../broker/broker.ts';
import { writeSynced } from '../../host/durable-files.ts';
import type { HealthCheck } from '../../host/watchdog.ts';
import { WIDEST_BUDGET_WINDOW_MS } from '../../manager/index.ts';

const PROBE_FILE = 'probe';

/** The watchdog's health check of a broker. It also works before the broker has started. */
export class BrokerHealth implements HealthCheck {
  broker: Broker | undefined;

  constructor(private readonly findDataDirectory: () => string) {}

  get expectedDelayMs(): number {
    if (this.broker === undefined) return 0;
    const { commitWindowMs, writeBudget } = this.broker.settings.manager;
    return Math.max(commitWindowMs, writeBudget === undefined ? 0 : WIDEST_BUDGET_WINDOW_MS);
  }

  get recovering(): boolean {
    return this.broker?.openManager === undefined;
  }

  /** Waits for a sync as an acknowledgement would, so an idle broker still writes nothing. */
  probe(): Promise<void> {
    return this.broker?.openManager?.synced() ?? this.probeWithoutStore();
  }

  private async probeWithoutStore(): Promise<void> {
    const directory = this.broker?.settings.dataDirectory ?? this.findDataDirectory();
    const path = join(directory, PROBE_FILE);
    try {
      await writeSynced(path, '\n');
    } finally {
      await rm(path, { force: true });
    }
  }
}
