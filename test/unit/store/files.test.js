import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import fc from 'fast-check';
import { openDataDirectory, storePath } from '../../../src/store/data-directory.ts';
import { unlessMalformed } from '../../../src/store/files/byte-reader.ts';
import { readLog, writeLog } from '../../../src/store/files/log-file.ts';
import { readManifest } from '../../../src/store/files/manifest.ts';
import { uncompress } from '../../../src/store/files/snappy.ts';
import { entriesIn } from '../../../src/store/files/table-block.ts';
import { readBatch } from '../../../src/store/files/write-batch.ts';
import { encodeRecord } from '../../../src/store/record.ts';
import { Scrub } from '../../../src/store/scrub.ts';
import { storeFiles } from '../../support/damage.js';
import { scratchDirectory } from '../../support/scratch.js';
import { seeded } from '../../support/seed.js';

const EVERYTHING = { from: 'k/', to: 'k0' };

/** Resolves to the findings, and the intact records by key. */
function scrub(directory) {
  return Scrub.during(
    storePath(directory),
    () => {},
    async (found) => {
      const live = [...found.entries('k/')].filter(({ value }) => value !== undefined);
      return {
        findings: found.findings,
        records: new Map(live.map(({ key, value }) => [key.toString(), value])),
      };
    },
  );
}

test('our reading of the files agrees with what was written through LevelDB', async (t) => {
  const key = fc
    .constantFrom('a', 'ab', 'é', '\u{1F600}', '\uFFFD', 'z'.repeat(300))
    .map((k) => `k/${k}`);
  const value = fc.option(
    fc.tuple(fc.string(), fc.nat(300)).map(([text, times]) => text.repeat(times)),
  );
  const step = fc.oneof(fc.constantFrom('reopen', 'compact'), {
    weight: 5,
    arbitrary: fc.array(fc.tuple(key, value)),
  });

  const property = fc.asyncProperty(
    fc.array(step, { maxLength: 20, size: 'max' }),
    async (steps) => {
      const directory = scratchDirectory(t);
      const model = new Map();
      let engine = await openDataDirectory(directory);
      for (const each of steps) {
        if (each === 'compact') await engine.compact(EVERYTHING);
        else if (each === 'reopen')
          engine = await engine.close().then(() => openDataDirectory(directory));
        else {
          const changes = each.map(([k, v]) => [k, v === null ? undefined : encodeRecord(k, v)]);
          await engine.write(changes);
          for (const [k, record] of changes) {
            if (record === undefined) model.delete(k);
            else model.set(k, record);
          }
        }
      }
      const { findings, records } = await scrub(directory);
      await engine.close();
      t.deepEqual(findings, []);
      t.deepEqual(Object.fromEntries(records), Object.fromEntries(model));
    },
  );
  await fc.assert(property, seeded(t, 15));
});

test('a bit flipped in a table or log is found, and changes no record that is read', async (t) => {
  const directory = scratchDirectory(t);
  const written = new Map();
  for (const round of [0, 1]) {
    const engine = await openDataDirectory(directory);
    for (let n = 0; n < 20; n += 1) {
      const key = `k/${round}/${n}`;
      written.set(key, encodeRecord(key, `reading ${n} `.repeat(60)));
      await engine.write([[key, written.get(key)]]);
    }
    await engine.close();
  }

  const files = storeFiles(directory).filter((name) => /\.(ldb|log)$/.test(name));
  const property = fc.asyncProperty(
    fc.constantFrom(...files),
    fc.noBias(fc.nat()),
    async (name, place) => {
      const path = join(storePath(directory), name);
      const original = readFileSync(path);
      const bytes = Buffer.from(original);
      // A table's footer is mostly padding.
      const bit = place % ((bytes.length - 48) * 8);
      bytes[bit >> 3] ^= 1 << (bit & 7);
      writeFileSync(path, bytes);
      const { findings, records } = await scrub(directory);
      writeFileSync(path, original);

      t.deepEqual(
        findings.map(({ file }) => file),
        [name],
      );
      t.true([...records].every(([key, record]) => record.equals(written.get(key))));
      t.true(records.size >= written.size - 8, 'no more than one block is lost');
    },
  );
  await fc.assert(property, seeded(t));
});

test('a record of any length survives the framing of a log, and a torn one is not garbled', (t) => {
  const lengths = fc.oneof(fc.integer({ min: 1, max: 100_000 }), fc.constantFrom(32_761, 32_762));
  const property = fc.property(lengths, (length) => {
    const record = Buffer.alloc(length, 'holdfast');
    const log = writeLog(record);
    t.deepEqual(readLog(log), { records: [record], garbled: false });
    t.deepEqual(readLog(log.subarray(0, -1)), { records: [], garbled: false });
  });
  fc.assert(property, seeded(t, 30));
});

test('arbitrary bytes are at worst malformed', (t) => {
  const property = fc.property(
    fc.uint8Array({ maxLength: 200 }).map((b) => Buffer.from(b)),
    (bytes) => {
      t.notThrows(() => {
        unlessMalformed(() => uncompress(bytes));
        unlessMalformed(() => readBatch(bytes));
        entriesIn(bytes);
        readManifest(writeLog(bytes));
      });
    },
  );
  fc.assert(property, seeded(t, 1000));
});

test('zeros where a power cut lost the last append are a torn tail, not damage', (t) => {
  const record = Buffer.from('an edit');
  const log = writeLog(record);
  const zeros = Buffer.alloc(50);
  t.deepEqual(readLog(Buffer.concat([log, zeros])), { records: [record], garbled: false });
  t.true(readLog(Buffer.concat([log, zeros, log])).garbled);
  t.true(readLog(zeros).garbled);
});
