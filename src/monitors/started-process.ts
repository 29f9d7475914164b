import { spawn } from 'node:child_process';
import type { Readable } from 'node:stream';
import type { Clock } from '../host/clock.ts';
import { describeError, errorCode } from '../host/errors.ts';

/** The most that is logged from each stream. The rest is discarded, so the process never blocks. */
const MAX_OUTPUT_LENGTH = 16 * 1024;
const MAX_OUTPUT_LINES = 100;
const LONGEST_LINE = 1000;
const GRACE_MS = 3000;

export interface StartedProcess {
  /** Resolves to a description of the failure, or undefined on success. Never rejects. */
  readonly ended: Promise<string | undefined>;
  /** Sends SIGTERM to the process group, and SIGKILL after a grace period. */
  stop(clock: Clock): Promise<void>;
}

export function startProcess(
  [program = '', ...args]: readonly string[],
  env: Record<string, string | undefined>,
  onLine: (line: string) => void,
): StartedProcess {
  let child;
  try {
    // A detached child leads a process group, so one signal reaches its children too.
    child = spawn(program, args, { env, detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
  } catch (error) {
    return { ended: Promise.resolve(describeError(error)), stop: () => Promise.resolve() };
  }

  const { pid } = child;
  // There are no streams if descriptors ran out.
  const streams = pid === undefined ? [] : [child.stdout, child.stderr];
  for (const stream of streams) readLines(stream, onLine);
  const ended = new Promise<string | undefined>((resolve) => {
    child.on('error', (error) => resolve(describeError(error)));
    child.on('close', (code, signal) => {
      resolve(code === 0 ? undefined : `it ended with ${signal ?? `status ${code ?? ''}`}`);
    });
  });

  return {
    ended,
    async stop(clock) {
      if (pid === undefined) return;
      signalGroup(pid, 'SIGTERM');
      await new Promise<void>((resolve) => {
        const timer = clock.after(GRACE_MS, resolve);
        void ended.then(() => timer.cancel()).then(resolve);
      });
      signalGroup(pid, 'SIGKILL');
      for (const stream of streams) stream.destroy();
      child.unref();
    },
  };
}

function signalGroup(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-pid, signal);
  } catch (error) {
    // The process has already ended, or now belongs to another user.
    if (errorCode(error) !== 'ESRCH' && errorCode(error) !== 'EPERM') throw error;
  }
}

function readLines(stream: Readable, onLine: (line: string) => void): void {
  let lengthLeft = MAX_OUTPUT_LENGTH;
  let linesLeft = MAX_OUTPUT_LINES;
  let unfinished = '';
  const emit = (line: string): void => {
    if (line !== '' && linesLeft-- > 0) onLine(line.slice(0, LONGEST_LINE));
  };
  stream.setEncoding('utf8');
  stream.on('data', (text: string) => {
    if (lengthLeft <= 0) return;
    const lines = (unfinished + text.slice(0, lengthLeft)).split('\n');
    lengthLeft -= text.length;
    unfinished = lines.pop() ?? '';
    lines.forEach(emit);
  });
  stream.on('end', () => emit(unfinished));
  stream.on('error', (error) => emit(describeError(error)));
}
