import { existsSync } from 'node:fs';
import { repeat } from '../host/clock.ts';
import { describeError } from '../host/errors.ts';
import type { Host } from '../host/host.ts';
import { throttled } from '../host/log.ts';
import { openDataDirectory, type OpenOptions, storePath } from '../store/data-directory.ts';
import { Store } from '../store/store.ts';
import { isDamage, isDiskError, isDiskFull } from '../store/store-error.ts';
import { checkCompleteness } from './completeness.ts';
import { repair } from './repair.ts';
import type { RecoveryJob } from './replacement.ts';
import { Reserve } from './reserve.ts';

const REPLENISH_EVERY_MS = 5000;

/** Opens and reopens a store, first freeing space or repairing if the last failure calls for it. */
export class StoreOpener {
  private readonly reserve: Reserve;
  private readonly job: RecoveryJob;
  /** A failure that damage may have caused, and that has not yet been investigated. */
  private symptom: unknown;
  /** Whether the last store stopped because the disk was full. */
  private ranOutOfSpace = false;

  constructor(
    directory: string,
    host: Host,
    private readonly options: OpenOptions = {},
  ) {
    this.reserve = new Reserve(directory);
    const log = throttled(host.log, host.clock, 1);
    this.job = {
      directory,
      host,
      progress: (task, done, total) => log.info({ task, done, total }, 'checking the store'),
    };
  }

  /** `build` creates the store's user, such as a manager. It must close the store if it fails. */
  async open<Built>(build: (store: Store) => Promise<Built>): Promise<Built> {
    if (this.ranOutOfSpace) await this.reserve.release();
    this.ranOutOfSpace = false;

    // Each failed pass either releases a part of the reserve, or leads to the single repair.
    for (let repaired = false; ;) {
      try {
        if (this.symptom !== undefined) {
          await this.investigateSymptom();
          repaired = true;
        }
        return await this.openOnce(build);
      } catch (error) {
        if (isDiskFull(error)) {
          if (!(await this.reserve.release())) throw error;
        } else if (repaired || this.symptom !== undefined || !mayBeDamage(error)) {
          throw error;
        } else {
          this.symptom = error;
        }
      }
    }
  }

  private async investigateSymptom(): Promise<void> {
    const cause = describeError(this.symptom);
    this.job.host.log.warn({ cause }, 'the store may be damaged, so all of it is being checked');
    if (existsSync(storePath(this.job.directory))) {
      await repair(this.job, isDamage(this.symptom) ? cause : undefined);
    }
    this.symptom = undefined;
  }

  private async openOnce<Built>(build: (store: Store) => Promise<Built>): Promise<Built> {
    const { directory, host } = this.job;
    const engine = await openDataDirectory(directory, this.options);
    const store = await Store.open(engine, host, { onDamage: 'stop' });
    try {
      await checkCompleteness(store);
    } catch (error) {
      await store.close();
      throw error;
    }
    await this.replenish();
    const built = await build(store);

    repeat(store.clock, REPLENISH_EVERY_MS, () => void this.replenish());
    void store.failed.then((error) => {
      if (isDiskFull(error)) this.ranOutOfSpace = true;
      else if (mayBeDamage(error)) this.symptom = error;
    });
    return built;
  }

  private async replenish(): Promise<void> {
    await this.reserve.replenish().catch((error: unknown) => {
      this.job.host.log.debug({ cause: describeError(error) }, 'the reserve could not be made up');
    });
  }
}

function mayBeDamage(error: unknown): boolean {
  return isDamage(error) || isDiskError(error);
}
