import { setTimeout as sleep } from 'node:timers/promises';
import { askBroker } from '../../admin/control-socket.ts';
import { Rates } from '../../admin/status-rates.ts';
import { findDataDirectory } from '../../config/load.ts';
import { describeError } from '../../host/errors.ts';
import type { Flags } from '../flags.ts';

const INTERVAL_MS = 1000;
const TIMEOUT_MS = 5000;

const HOME = '\x1b[H';
const ERASE_LINE = '\x1b[2K';
const ERASE_BELOW = '\x1b[J';

/** `holdfast status --watch`: runs until it is interrupted, whatever becomes of the broker. */
export async function watchStatus(flags: Flags): Promise<never> {
  const directory = findDataDirectory(flags, process.env);
  const rates = new Rates();
  const show = (text: string, data: unknown = { state: 'unreachable', error: text }): void => {
    if (flags.json) process.stdout.write(`${JSON.stringify(data)}\n`);
    else draw(`${new Date().toISOString().slice(0, 19)}Z  ${text}`);
  };
  process.once('SIGINT', () => process.stdout.write('\n', () => process.exit(0)));

  for (;;) {
    const silence = setTimeout(() => show('The broker is not answering.'), TIMEOUT_MS);
    try {
      const { ok, text, data } = await askBroker(directory, { command: 'status' });
      if (!ok) throw new Error(text);
      show(`${rates.next(data, performance.now())}\n\n${text}`, data);
    } catch (error) {
      show(`Waiting for the broker: ${describeError(error)}`);
    }
    clearTimeout(silence);
    // Also waits for a slow reader, so that output cannot pile up.
    await Promise.all([sleep(INTERVAL_MS), new Promise((done) => process.stdout.write('', done))]);
  }
}

function draw(text: string): void {
  const { isTTY, columns, rows } = process.stdout;
  process.stdout.write(isTTY ? screenful(text, columns || 80, rows || 24) : `${text}\n\n`);
}

/** Cuts the text to fit the screen, since a screen that scrolls cannot be redrawn in place. */
export function screenful(text: string, columns: number, rows: number): string {
  const piece = new RegExp(`.{1,${columns}}`, 'gu');
  const lines = text.split('\n').flatMap((line) => line.match(piece) ?? ['']);
  const room = Math.max(1, rows - 1);
  if (lines.length > room) {
    lines.splice(room - 1, Infinity, `(${lines.length - room + 1} more lines)`.slice(0, columns));
  }
  return HOME + lines.map((line) => `${ERASE_LINE}${line}\n`).join('') + ERASE_BELOW;
}
