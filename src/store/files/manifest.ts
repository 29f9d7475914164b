/** LevelDB's list of the tables in use, kept as a log of edits. */

import { ByteReader, MalformedError, unlessMalformed } from './byte-reader.ts';
import type { Span } from './entry.ts';
import { readLog, writeLog } from './log-file.ts';

const COMPARATOR = 1;
const LOG_NUMBER = 2;
const NEXT_FILE_NUMBER = 3;
const LAST_SEQUENCE = 4;
const COMPACT_POINTER = 5;
const DELETED_TABLE = 6;
const NEW_TABLE = 7;
const PREVIOUS_LOG_NUMBER = 9;

/** A table in the manifest. The keys of its span include their trailers. */
export interface ListedTable extends Span {
  readonly level: number;
  readonly number: number;
  readonly size: number;
}

export interface Manifest {
  /** Logs with lower numbers have been made into tables. */
  readonly logNumber: number;
  readonly tables: readonly ListedTable[];
}

/** Returns undefined if the manifest is damaged. */
export function readManifest(bytes: Buffer): Manifest | undefined {
  const { records, garbled } = readLog(bytes);
  return garbled ? undefined : unlessMalformed(() => applyEdits(records));
}

/** A manifest that lists these tables and no log. `nextNumber` is above every file's number. */
export function writeManifest(
  tables: readonly ListedTable[],
  { nextNumber, lastSequence }: { nextNumber: number; lastSequence: number },
): Buffer {
  const fields = [
    [COMPARATOR, Buffer.from('leveldb.BytewiseComparator')],
    [LOG_NUMBER, 0],
    [NEXT_FILE_NUMBER, nextNumber],
    [LAST_SEQUENCE, lastSequence],
    ...tables.map(({ level, number, size, smallest, largest }) => {
      return [NEW_TABLE, level, number, size, smallest, largest];
    }),
  ];
  const parts = fields.flat().flatMap((field) => {
    return typeof field === 'number' ? [varint(field)] : [varint(field.length), field];
  });
  return writeLog(Buffer.concat(parts));
}

function applyEdits(edits: readonly Buffer[]): Manifest {
  const tables = new Map<string, ListedTable>();
  let logNumber: number | undefined;
  for (const edit of edits) {
    for (const reader = new ByteReader(edit); !reader.done;) {
      switch (reader.varint()) {
        case COMPARATOR:
          reader.counted();
          break;
        case LOG_NUMBER:
          logNumber = reader.varint();
          break;
        case NEXT_FILE_NUMBER:
        case LAST_SEQUENCE:
        case PREVIOUS_LOG_NUMBER:
          reader.varint();
          break;
        case COMPACT_POINTER:
          reader.varint();
          reader.counted();
          break;
        case DELETED_TABLE:
          tables.delete(`${reader.varint()}/${reader.varint()}`);
          break;
        case NEW_TABLE: {
          const table = readListedTable(reader);
          tables.set(`${table.level}/${table.number}`, table);
          break;
        }
        default:
          throw new MalformedError('an edit has an unknown field');
      }
    }
  }
  if (logNumber === undefined) throw new MalformedError('no edit names a log');
  return { logNumber, tables: [...tables.values()] };
}

function readListedTable(reader: ByteReader): ListedTable {
  return {
    level: reader.varint(),
    number: reader.varint(),
    size: reader.varint(),
    // Copied, so as not to keep the whole manifest in memory.
    smallest: Buffer.from(reader.counted()),
    largest: Buffer.from(reader.counted()),
  };
}

function varint(value: number): Buffer {
  const bytes: number[] = [];
  for (; value >= 0x80; value = Math.floor(value / 0x80)) bytes.push(0x80 + (value % 0x80));
  return Buffer.from([...bytes, value]);
}
