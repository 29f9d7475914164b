import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import type { Broker } from '../../broker/broker.ts';
import type { Patient } from '../../host/watchdog.ts';
import { ReasonError } from '../../message/reason.ts';
import { writeSynced } from '../../store/durable-files.ts';
import type { Store } from '../../store/store.ts';

const PROBE_FILE = 'probe';

/** What the watchdog asks of a broker, from before it has started. */
export class BrokerHealth implements Patient {
  broker: Broker | undefined;

  constructor(private readonly findDataDirectory: () => string) {}

  get expectedDelayMs(): number {
    return this.broker?.settings.manager.commitWindowMs ?? 0;
  }

  get recovering(): boolean {
    return this.openStore() === undefined;
  }

  /** It waits as an acknowledgement would, so an idle broker still writes nothing. */
  probe(): Promise<void> {
    return this.openStore()?.synced() ?? this.probeWithoutStore();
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

  private openStore(): Store | undefined {
    try {
      return this.broker?.manager().store;
    } catch (error) {
      if (error instanceof ReasonError) return undefined;
      throw error;
    }
  }
}
