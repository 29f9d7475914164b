import type { Zlib } from '../../host/host.ts';

type Job = (zlib: Zlib) => Promise<void>;

/**
 * Lets the connections that share it deflate one frame at a time, and inflate one. That bounds the
 * working copies of large frames, and leaves threads for the store, which uses the same pool.
 */
export class ZlibQueue {
  private readonly last = { deflate: Promise.resolve(), inflate: Promise.resolve() };

  constructor(private readonly zlib: Zlib) {}

  /** Runs `job` once those before it of the same kind have ended, and settles as it does. */
  run(kind: keyof Zlib, job: Job): Promise<void> {
    const ended = this.last[kind].then(() => job(this.zlib));
    this.last[kind] = ended.catch(() => undefined);
    return ended;
  }
}
