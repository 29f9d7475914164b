// Reads what strace saw a broker do, to tell what was on disk each time that it wrote to a socket.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROGRAM } from '../support/holdfast.js';
import { scratchDirectory } from '../support/scratch.js';

/** The files that hold messages, and the headers that each puts in the middle of a long record. */
const FILES = [
  { name: /\/store\/RECOVERY$/, blockBytes: 4096, headerBytes: 16 },
  { name: /\/store\/\d+\.log$/, blockBytes: 32 * 1024, headerBytes: 7 },
  { name: /\/store\/\d+\.values$/, blockBytes: Infinity, headerBytes: 0 },
];

/** `program` starts a broker under strace; `lines()` is the trace, once the broker has exited. */
export function tracing(t) {
  const file = join(scratchDirectory(t), 'trace');
  const strace = [
    // With -D the broker is our child, and so gets our signals.
    ...['strace', '-D', '-f', '-yy', '-x', '-s', '1000000', '-o', file],
    ...['-e', 'trace=write,writev,pwrite64,pwritev,fdatasync'],
    // A sync that lasts gives an early acknowledgement the time to show itself.
    ...['-e', 'inject=fdatasync:delay_enter=20ms'],
  ];
  return {
    program: [...strace, ...PROGRAM],
    lines: () => readFileSync(file, 'latin1').split('\n'),
  };
}

/** Each write to a client of `port`, with the writes to the store whose sync had returned. */
export function* socketWrites(lines, port) {
  const written = new Map();
  const synced = new Map();
  const syncing = new Map();

  for (const line of lines) {
    const [, thread, call, target = ''] =
      /^(\d+) +(?:<\.\.\. )?(\w+)(?:\(\d+<(.*?)>[,) ])?/.exec(line) ?? [];
    const kind = FILES.find(({ name }) => name.test(target));
    const sofar = written.get(target) ?? Buffer.alloc(0);
    if (call === 'fdatasync') {
      if (kind) syncing.set(thread, [target, withoutBlockHeaders(sofar, kind)]);
      if (line.endsWith('<unfinished ...>')) continue;
      if (syncing.has(thread) && / = 0\b/.test(line)) synced.set(...syncing.get(thread));
      syncing.delete(thread);
    } else if (kind) {
      written.set(target, Buffer.concat([sofar, bytesIn(line)]));
    } else if (target.startsWith(`TCP:[127.0.0.1:${port}->`)) {
      yield {
        connection: target,
        bytes: bytesIn(line),
        synced: Buffer.concat([...synced.values()]),
      };
    }
  }
}

/** strace's -x prints a string in hexadecimal unless it is all printable. */
function bytesIn(line) {
  const escapes = { n: '\n', r: '\r', t: '\t', v: '\v', f: '\f' };
  const quoted = [...line.matchAll(/"((?:[^"\\]|\\.)*)"/g)].map(([, text]) => text).join('');
  const text = quoted.replace(/\\x(..)|\\(.)/g, (_escape, hex, letter) => {
    return hex ? String.fromCharCode(parseInt(hex, 16)) : (escapes[letter] ?? letter);
  });
  return Buffer.from(text, 'latin1');
}

function withoutBlockHeaders(bytes, { blockBytes, headerBytes }) {
  const blocks = [];
  for (let start = 0; start < bytes.length; start += blockBytes) {
    blocks.push(bytes.subarray(start + headerBytes, start + blockBytes));
  }
  return Buffer.concat(blocks);
}
