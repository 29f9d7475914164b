// Reads ava's output, and prints its failures again for a reader who sees only the end of a log.
import { text } from 'node:stream/consumers';

const MAX_LINES = 120;
const MAX_TITLE_LINES = 40;
const MIN_LINES_PER_FAILURE = 8;
const MAX_LINE_LENGTH = 200;

/** A failed or pending test, or a file that crashed, with what the test logged. */
const TITLE = /^ {2}[✘×◌] .*(?:\n {4}.*)*/gm;
/** ava puts a suite's failures between two rules. A suite with none has one rule, then its counts. */
const REPORT = /^ {2}─\n\n(?! {2}\d+ (?:test|hook|known|unhandled|uncaught))([^]*?)^ {2}─$/gm;
const BETWEEN_FAILURES = '\n\n\n\n';
/** These are reported when they happen, and last until the next result. */
const STRAY_ERROR = /^ {2}(?:Uncaught exception|Unhandled rejection) in [^]*?(?=^ {2}[✔√✘×─])/gm;
const FRAME_OF_AVA_OR_NODE = /^\s+at .*(?:node_modules\/ava\/|node:internal)/;

function titlesIn(output) {
  return [...output.matchAll(TITLE)].flatMap(([entry]) => {
    const [title, ...logged] = entry.split('\n');
    return [title, ...logged.filter((line) => line.includes('SEED='))];
  });
}

/** The lines of each failure. */
function failuresIn(output) {
  const tests = [...output.matchAll(REPORT)].flatMap(([, body]) => body.split(BETWEEN_FAILURES));
  const strays = output.match(STRAY_ERROR) ?? [];
  return [...tests, ...strays].map((failure) => {
    return failure.split('\n').filter((line) => line.trim() && !FRAME_OF_AVA_OR_NODE.test(line));
  });
}

function shorten(lines, limit) {
  if (lines.length <= limit) return lines;
  return [...lines.slice(0, limit - 1), `  … ${lines.length - limit + 1} more lines`];
}

const output = await text(process.stdin);
const titles = shorten(titlesIn(output), MAX_TITLE_LINES);
const failures = failuresIn(output);

// The failures share the room, so that one long difference does not hide the rest.
const room = MAX_LINES - titles.length;
const share = Math.max(MIN_LINES_PER_FAILURE, Math.floor(room / failures.length) - 1);
const details = failures.flatMap((lines) => ['', ...shorten(lines, share)]);

if (titles.length + details.length > 0) {
  for (const line of ['== Failures', ...titles, ...shorten(details, room), '']) {
    console.log(line.slice(0, MAX_LINE_LENGTH).trimEnd());
  }
}
