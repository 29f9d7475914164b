import assert from 'node:assert/strict';
import { splitHolder } from '../../src/store/bodies.ts';
import { pagesOf } from '../../src/store/engine.ts';
import { BLOCK_BYTES } from '../../src/store/log/blocks.ts';
import { LoggedEngine } from '../../src/store/log/logged-engine.ts';
import { LOG_FILE } from '../../src/store/log/recovery-log.ts';
import { decodeRecord, isIntact } from '../../src/store/record.ts';
import { entrySize, pointerIn, usageIn, valueFileName } from '../../src/store/values/layout.ts';
import { ValueFiles } from '../../src/store/values/value-files.ts';
import { MemoryDisk, MemoryEngine } from './memory-engine.js';
import { MemoryFiles, MemoryFolder } from './memory-folder.js';

const EVERYTHING = { from: '', to: '\u{10ffff}' };

/** Sizes so small that a short run wraps the log, and fills and empties many value files. */
export function drawSizes(dice) {
  return {
    logBytes: dice.pick([4, 8, 16]) * BLOCK_BYTES,
    largeBytes: dice.pick([24, 100]),
    fileBytes: dice.pick([400, 4000]),
    toleratedBytes: dice.pick([0, 2000]),
  };
}

/** A disk with the real recovery log and value files over its rows, as a store of format 2 has. */
export class LayeredDisk extends MemoryDisk {
  files = new MemoryFiles();
  marker = { logged: 0, logSynced: ({ number }) => (this.marker.logged = number) };

  constructor(sizes) {
    super();
    this.sizes = sizes;
    const { files } = this;
    new MemoryFolder(files, {}).open(LOG_FILE).overwrite(Buffer.alloc(sizes.logBytes), 0);
    for (const file of files.names.values()) file.land([...file.unsynced]);
    files.durableNames = new Map(files.names);
  }

  /** `rows` is a MemoryEngine on this disk, through which every operation passes. */
  async openOver(rows = new MemoryEngine(this, { onStart: (started) => started.complete() })) {
    const folder = new MemoryFolder(this.files, rows);
    const values = await ValueFiles.open(rows, folder, this.sizes);
    return LoggedEngine.open(values, folder, this.marker, this.sizes.logBytes);
  }

  /** Opens the disk, which no process may be using. Returns its rows, once its files are checked. */
  async examine() {
    const engine = await this.openOver();
    await engine.write([]);
    const rows = new Map();
    for await (const page of pagesOf(engine, EVERYTHING)) for (const row of page) rows.set(...row);
    await engine.close();

    const [counted, recorded] = [{}, {}];
    for (const key of this.keys()) {
      const pointer = pointerIn(key, this.get(key));
      const name = pointer && valueFileName(pointer.file);
      if (name) counted[name] = (counted[name] ?? 0) + entrySize(key, pointer.length);
      if (!key.startsWith('values/')) continue;
      const [file, { size, liveBytes }] = usageIn(key, this.get(key));
      if (liveBytes > 0) recorded[valueFileName(file)] = liveBytes;
      assert.equal(this.files.names.get(valueFileName(file))?.cached.length, size, key);
    }
    assert.deepEqual(recorded, counted, 'the usage of the value files');
    const inUse = this.keys('values/').map((key) => valueFileName(Number(key.split('/')[1])));
    assert.deepEqual([...this.files.names.keys()].sort(), [...inUse.sort(), LOG_FILE]);
    return rows;
  }
}

/** Every body has holders, and is counted as having just as many as there are. Returns the counts. */
export function assertBodiesHeld(rows) {
  const [held, counted, stored] = [{}, {}, []];
  for (const [key, record] of rows) {
    assert(isIntact(key, record), key);
    const [kind, id] = key.split('/');
    if (kind === 'body') stored.push(id);
    if (kind === 'holders') counted[id] = decodeRecord(record);
    if (kind !== 'm' && kind !== 'retained') continue;
    for (const [, body] of splitHolder(decodeRecord(record)).bodies)
      held[body] = (held[body] ?? 0) + 1;
  }
  assert.deepEqual(counted, held, 'the holders of the bodies');
  assert.deepEqual(stored.sort(), Object.keys(held).sort(), 'the bodies');
  return Object.values(held);
}
