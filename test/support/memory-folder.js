import { StoreDamagedError } from '../../src/store/store-error.ts';

const SECTOR_BYTES = 512;
const BLOCK_BYTES = 4096;

function withBytes(content, bytes, offset) {
  const size = Math.max(content.length, offset + bytes.length);
  const grown = size > content.length ? Buffer.concat([content], size) : content;
  bytes.copy(grown, offset);
  return grown;
}

/** The parts of a write that fall in each unit of a file. */
function* piecesOf({ bytes, offset }, unitBytes) {
  for (let at = 0; at < bytes.length;) {
    const end = Math.min(bytes.length, at + unitBytes - ((offset + at) % unitBytes));
    yield { bytes: bytes.subarray(at, end), offset: offset + at };
    at = end;
  }
}

/** A file as the page cache has it, and as the device has it. */
class CachedFile {
  cached = Buffer.alloc(0);
  durable = Buffer.alloc(0);
  unsynced = [];

  write(bytes, offset) {
    this.cached = withBytes(this.cached, bytes, offset);
    this.unsynced.push({ bytes: Buffer.from(bytes), offset });
  }

  land(writes) {
    for (const { bytes, offset } of writes) this.durable = withBytes(this.durable, bytes, offset);
    this.unsynced = this.unsynced.filter((write) => !writes.includes(write));
  }

  /** Each block that was not synced is lost, written, or torn, whatever became of the others. */
  cutPower(dice, note) {
    for (const write of this.unsynced.splice(0)) {
      let earlierWasLost = false;
      for (const block of piecesOf(write, BLOCK_BYTES)) {
        const fate = dice.pick(['lost', 'written', 'written', 'torn']);
        if (fate === 'written') this.land([block]);
        if (fate === 'torn') this.#tear(block, dice);
        if (fate === 'torn' || (fate === 'written' && earlierWasLost)) {
          note(fate === 'torn' ? 'torn' : 'reordered');
        }
        earlierWasLost ||= fate === 'lost';
      }
    }
    this.cached = Buffer.from(this.durable);
  }

  #tear(block, dice) {
    for (const { bytes, offset } of piecesOf(block, SECTOR_BYTES)) {
      const fate = dice.pick(['lost', 'written', 'garbled']);
      const landed =
        fate === 'garbled' ? bytes.map((byte, at) => byte ^ (at % 7 ? 0 : 0x5a)) : bytes;
      if (fate !== 'lost') this.land([{ bytes: landed, offset }]);
    }
  }
}

/** Files that outlive a process. A power cut leaves them as a careless device might. */
export class MemoryFiles {
  names = new Map();
  durableNames = new Map();

  /** `note` is told of each block that is `torn` or `reordered`, and of its file. */
  cutPower(dice, note = () => {}) {
    for (const name of new Set([...this.names.keys(), ...this.durableNames.keys()])) {
      const file = dice.pick([this.names, this.durableNames]).get(name);
      if (file === undefined) this.durableNames.delete(name);
      else this.durableNames.set(name, file);
      file?.cutPower(dice, (fate) => note(fate, name));
    }
    this.names = new Map(this.durableNames);
  }
}

/** One process's Folder on {@link MemoryFiles}. Its operations wait with those of a MemoryEngine. */
export class MemoryFolder {
  constructor(files, engine) {
    Object.assign(this, { files, engine });
  }

  list() {
    return [...this.files.names.keys()];
  }

  sizeOf(name) {
    return this.files.names.get(name)?.cached.length;
  }

  async read(name, offset, length) {
    return this.engine.begin('read', { result: this.readNow(name, offset, length) });
  }

  readNow(name, offset, length) {
    const bytes = this.files.names.get(name)?.cached.subarray(offset, offset + length);
    if (bytes?.length !== length) throw new StoreDamagedError(`${name} is missing or cut short`);
    return Buffer.from(bytes);
  }

  open(name) {
    const { files, engine } = this;
    const file = files.names.get(name) ?? new CachedFile();
    if (!engine.crashed) files.names.set(name, file);
    return {
      overwrite: (bytes, offset) => engine.crashed || file.write(bytes, offset),
      write: (chunks, offset) => this.#quickly(() => file.write(Buffer.concat(chunks), offset)),
      sync: () => {
        const writes = [...file.unsynced];
        const syncing = engine.begin('write', { label: name, effect: () => file.land(writes) });
        // Linux forgets the writes that a sync failed on, yet goes on showing them to readers.
        return syncing.catch((error) => {
          file.unsynced = file.unsynced.filter((write) => !writes.includes(write));
          throw error;
        });
      },
      close() {},
    };
  }

  truncate(name, size) {
    const file = this.files.names.get(name);
    return this.#quickly(() => (file.cached = file.cached.subarray(0, size)));
  }

  remove(name) {
    return this.#quickly(() => this.files.names.delete(name));
  }

  sync() {
    const { files, engine } = this;
    const names = new Map(files.names);
    return engine.begin('write', {
      label: 'the folder',
      effect: () => (files.durableNames = names),
    });
  }

  /** For what touches only the page cache. */
  #quickly(effect) {
    return this.engine.begin('cache', { effect });
  }
}
