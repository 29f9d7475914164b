import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { Deadline } from '../host/clock.ts';
import type { AdminManager } from '../manager/index.ts';
import { ReasonError } from '../message/reason.ts';
import type { DeadLetterHandler } from './dead-letter-handler.ts';
import type { DeadLetterRule } from './dead-letter-rule.ts';
import type { TriggerMonitor } from './trigger-monitor.ts';

const REOPEN_MS = 60_000;

/** Runs the dead-letter handler and the trigger monitor, loading each only once it is needed. */
export class Monitors {
  private rules: readonly DeadLetterRule[] = [];
  private handler: DeadLetterHandler | undefined;
  private triggerMonitor: TriggerMonitor | undefined;
  private reviewed: Promise<void> = Promise.resolve();
  private closed = false;
  private readonly nextReview: Deadline;
  private readonly stopListening: () => void;

  constructor(
    private readonly manager: AdminManager,
    private readonly dataDirectory: string,
  ) {
    this.nextReview = new Deadline(manager.clock, () => this.review());
    this.stopListening = manager.admin.definitions.onChange(() => this.nextReview.within(0));
  }

  configure(rules: readonly DeadLetterRule[]): void {
    this.rules = rules;
    this.review();
  }

  /** Ends the processes that triggers have started. */
  close(): Promise<void> {
    this.closed = true;
    this.stopListening();
    this.review();
    return this.reviewed;
  }

  /** One review at a time, since each may wait for code to load or for processes to end. */
  private review(): void {
    this.nextReview.cancel();
    this.reviewed = this.reviewed
      .then(() => this.reviewTriggerMonitor())
      .then(() => this.reviewHandler())
      .catch((error: unknown) => void this.manager.fail(error));
  }

  private async reviewHandler(): Promise<void> {
    const { manager, handler } = this;
    const { deadLetters } = manager.admin.dispatcher;
    const rules = this.closed ? [] : this.rules;
    const isCurrent = isDeepStrictEqual(handler?.rules, rules);
    if (isCurrent && handler?.queue === deadLetters) return;
    handler?.close();
    this.handler = undefined;
    if (rules.length === 0) return;
    const loaded = await import('./dead-letter-handler.ts');
    this.handler = new loaded.DeadLetterHandler(manager, deadLetters, rules);
  }

  private async reviewTriggerMonitor(): Promise<void> {
    const { manager, triggerMonitor } = this;
    if (this.closed || manager.admin.definitions.list('process').length === 0) {
      this.triggerMonitor = undefined;
      await triggerMonitor?.close();
      return;
    }
    if (triggerMonitor !== undefined) return;
    const loaded = await import('./trigger-monitor.ts');
    try {
      this.triggerMonitor = new loaded.TriggerMonitor(manager, resolve(this.dataDirectory));
    } catch (error) {
      if (!(error instanceof ReasonError)) throw error;
      manager.host.log.warn({ why: error.message }, 'the trigger monitor cannot open its queue');
      this.nextReview.within(REOPEN_MS);
    }
  }
}
