import * as v from 'valibot';
import { Backoff } from '../host/backoff.ts';
import { Deadline } from '../host/clock.ts';
import { type Log, throttled } from '../host/log.ts';
import {
  type AdminManager,
  type Claim,
  type Cursor,
  type DefinitionOf,
  INITIATION_QUEUE,
  type LocalQueue,
  type QueueHandle,
  triggerMessageSchema,
} from '../manager/index.ts';
import type { Message } from '../message/message.ts';
import { ReasonError } from '../message/reason.ts';
import { type StartedProcess, startProcess } from './started-process.ts';

const MAX_RUNNING = 8;
/** More than the initiation queue's limit, so that a trigger put past it is seen. */
const MAX_PENDING = 2000;
const FIRST_BACKOFF_MS = 1000;
const LONGEST_BACKOFF_MS = 60_000;
const LOGGED_LINES_PER_BURST = 200;

/** Only these variables are passed on, since the broker's environment may hold passwords. */
const INHERITED_VARIABLES = ['PATH', 'HOME', 'LANG', 'TZ'];

const triggerSchema = v.pipe(
  v.string(),
  v.parseJson(),
  v.pick(triggerMessageSchema, ['queue', 'process']),
);

/** Only the names in a trigger message are trusted. Everything else comes from the definitions. */
type Trigger = v.InferOutput<typeof triggerSchema>;

interface Job {
  readonly queue: LocalQueue;
  readonly process: DefinitionOf<'process'>;
}

/** Starts the processes that the default initiation queue asks for. */
export class TriggerMonitor {
  private readonly handle: QueueHandle;
  private readonly cursor: Cursor;
  private readonly wakeUp: Deadline;
  private readonly log: Log;
  private readonly pending = new Map<Claim, Trigger>();
  private readonly running = new Set<StartedProcess>();
  /** Keyed by process name, for processes whose last run failed or consumed nothing. */
  private readonly backoffs = new Map<string, { backoff: Backoff; from: number; ms: number }>();

  /** @throws ReasonError if another monitor has the queue to itself */
  constructor(
    private readonly manager: AdminManager,
    private readonly dataDirectory: string,
  ) {
    this.log = throttled(manager.host.log, manager.host.clock, LOGGED_LINES_PER_BURST);
    this.wakeUp = new Deadline(manager.clock, () => this.processTriggers());
    this.handle = manager.consumers.handles.open(INITIATION_QUEUE);
    this.cursor = this.handle.openCursor(() => this.wakeUp.within(0));
    this.wakeUp.within(0);
  }

  async close(): Promise<void> {
    this.wakeUp.cancel();
    this.handle.close();
    for (const claim of this.pending.keys()) claim.release();
    await Promise.all([...this.running].map((one) => one.stop(this.manager.host.clock)));
  }

  private processTriggers(): void {
    const { cursor, pending } = this;
    while (pending.size < MAX_PENDING) {
      const message = cursor.peek();
      if (message === undefined) break;
      this.take(cursor.claim(), message);
    }

    for (const [claim, trigger] of pending) {
      if (this.running.size >= MAX_RUNNING) return;
      if (this.isBackingOff(trigger.process)) continue;
      const job = this.jobFor(trigger);
      pending.delete(claim);
      claim.remove(job === undefined ? 'discarded' : 'delivered');
      if (job !== undefined) this.run(job);
      this.wakeUp.within(0);
    }
  }

  private take(claim: Claim, message: Message): void {
    const parsed = v.safeParse(triggerSchema, message.body.toString());
    const job = parsed.success ? this.jobFor(parsed.output) : undefined;
    if (job === undefined) {
      const cause = new ReasonError('UNKNOWN_OBJECT_NAME', 'it names no queue and its process');
      const { rejects } = this.manager.consumers;
      rejects.deadLetter(claim, message, cause, { queue: INITIATION_QUEUE });
      return;
    }
    const { name, trigger_type } = job.queue;
    const isRepeat = [...this.pending.values()].some(({ queue }) => queue === name);
    if (isRepeat && trigger_type !== 'every') claim.remove('superseded');
    else this.pending.set(claim, { queue: name, process: job.process.name });
  }

  private jobFor(trigger: Trigger): Job | undefined {
    const { definitions } = this.manager.admin;
    const queue = definitions.find('queue', trigger.queue);
    const process = definitions.find('process', trigger.process);
    const isTheirs = queue?.type === 'local' && queue.process === trigger.process;
    return isTheirs && process !== undefined ? { queue, process } : undefined;
  }

  private isBackingOff(process: string): boolean {
    const { from = 0, ms = 0 } = this.backoffs.get(process) ?? {};
    const leftMs = from + ms - this.manager.clock.monotonic();
    if (leftMs > 0) this.wakeUp.within(Math.ceil(leftMs));
    return leftMs > 0;
  }

  private run(job: Job): void {
    const { manager } = this;
    const fields = { process: job.process.name, queue: job.queue.name };
    const queue = manager.directory.queue(job.queue.name);
    const deliveredBefore = queue?.counts.delivered;
    const started = startProcess(job.process.command, this.environmentFor(job), (line) => {
      this.log.info({ ...fields, line }, 'a triggered process wrote');
    });
    this.running.add(started);
    this.log.debug(fields, 'a triggered process was started');

    const onEnd = (failure: string | undefined): void => {
      this.running.delete(started);
      if (this.handle.closed || manager.stopped) return;
      // A process that opens its queue and gets nothing is triggered again when it closes it.
      const wasIdle = !!queue?.depth && queue.counts.delivered === deliveredBefore;
      const spins = wasIdle && job.queue.trigger_type !== 'every';
      if (failure !== undefined || spins) this.backOff(job.process.name);
      else this.backoffs.delete(job.process.name);
      this.wakeUp.within(0);
      if (failure === undefined) return;
      this.log.warn({ ...fields, why: failure }, 'a triggered process failed');
      if (queue !== undefined) manager.admin.triggers.consumersLeft(queue);
    };
    started.ended.then(onEnd).catch((error: unknown) => manager.fail(error));
  }

  private backOff(process: string): void {
    const backoff =
      this.backoffs.get(process)?.backoff ?? new Backoff(FIRST_BACKOFF_MS, LONGEST_BACKOFF_MS);
    const from = this.manager.clock.monotonic();
    this.backoffs.set(process, { backoff, from, ms: backoff.next() });
  }

  private environmentFor(job: Job): Record<string, string | undefined> {
    return {
      ...Object.fromEntries(INHERITED_VARIABLES.map((name) => [name, process.env[name]])),
      HOLDFAST_DATA: this.dataDirectory,
      HOLDFAST_TRIGGER_QUEUE_MANAGER: this.manager.name,
      HOLDFAST_TRIGGER_QUEUE: job.queue.name,
      HOLDFAST_TRIGGER_PROCESS: job.process.name,
      HOLDFAST_TRIGGER_DATA: job.queue.trigger_data,
      HOLDFAST_TRIGGER_ENVIRONMENT_DATA: job.process.environment_data,
      HOLDFAST_TRIGGER_USER_DATA: job.process.user_data,
    };
  }
}
