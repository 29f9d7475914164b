import { constants } from 'node:os';

/** Stands where the launchers in test/support expect a test: it is told what to clean up. */
export class Scope {
  closed = false;

  #teardowns = [];
  #closing;

  teardown(action) {
    this.#teardowns.push(action);
  }

  close() {
    this.closed = true;
    return (this.#closing ??= this.#unwind());
  }

  async #unwind() {
    while (this.#teardowns.length > 0) await this.#teardowns.pop()();
  }
}

/** Cleans up after `work`, or when `parent` is closed if that comes first. */
export async function withScope(work, parent) {
  const scope = new Scope();
  parent?.teardown(() => scope.close());
  try {
    return await work(scope);
  } finally {
    await scope.close();
  }
}

/** A scope that an interrupt closes, before it ends the process. */
export function scopeClosedOnSignals() {
  const scope = new Scope();
  for (const signal of ['SIGINT', 'SIGTERM']) {
    process.once(signal, async () => {
      await scope.close();
      process.exit(128 + constants.signals[signal]);
    });
  }
  return scope;
}
