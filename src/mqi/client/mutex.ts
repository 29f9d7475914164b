/** Runs tasks one at a time, in the order they were given. */
export class Mutex {
  private last: Promise<unknown> = Promise.resolve();
  private tasks = 0;

  get busy(): boolean {
    return this.tasks > 0;
  }

  /** If `signal` aborts before the task starts, the call rejects at once and the task is not run. */
  run<Result>(task: () => Promise<Result>, signal?: AbortSignal): Promise<Result> {
    const earlier = this.last;
    const running = this.busy ? unlessAborted(earlier, signal).then(task) : task();
    this.tasks += 1;
    const result = running.finally(() => (this.tasks -= 1));
    this.last = result.then(
      () => undefined,
      () => earlier,
    );
    return result;
  }
}

async function unlessAborted(wait: Promise<unknown>, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  await new Promise<void>((resolve) => {
    const done = (): void => {
      signal?.removeEventListener('abort', done);
      resolve();
    };
    signal?.addEventListener('abort', done);
    void wait.then(done);
  });
  signal?.throwIfAborted();
}
