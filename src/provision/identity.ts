import { existsSync } from 'node:fs';
import { mkdir, readFile, rename } from 'node:fs/promises';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import * as v from 'valibot';
import { sync, writeSynced } from '../host/durable-files.ts';
import { describeError } from '../host/errors.ts';
import type { Host } from '../host/host.ts';
import { StoreOpener } from '../recovery/store-opener.ts';
import { storePath } from '../store/data-directory.ts';
import type { Board } from './board.ts';
import { type Facts, type NameTemplate, type Placeholder, PLACEHOLDERS } from './name-template.ts';

const RECORD_FILE = 'device.json';
/** A network adapter can appear well after the broker has been started. */
const BOARD_LOOKS = 20;
const LOOK_EVERY_MS = 1000;
const STAND_IN_BYTES = 6;
const MAX_ADDRESSES = 16;
/** An address with the second bit of its first byte set is locally assigned, and may not be unique. */
const LOCALLY_ADMINISTERED = /^.[2367abef].{10}$/;
/** Addresses that whole product lines of USB modems share. */
const MODEM_ADDRESSES = ['0c5b8f279a64', '582c80139263', '001e101f0000'];

const recordSchema = v.object({
  name: v.string(),
  /** The values that filled the name's placeholders. */
  facts: v.record(v.picklist(PLACEHOLDERS), v.pipe(v.string(), v.regex(/^[a-z0-9]+$/))),
  /** The board's MAC addresses, which identify it even if the address in its name has gone. */
  addresses: v.optional(v.array(v.string()), []),
});

type DeviceRecord = v.InferOutput<typeof recordSchema>;

interface Learnt {
  readonly value: string;
  /** All the values that the board showed. */
  readonly seen: readonly string[];
}

interface Device {
  readonly dataDirectory: string;
  readonly board: Board;
  readonly host: Host;
}

/**
 * Returns this device's name, which lasts as long as the card stays in the same board.
 *
 * A store that finds itself under a new name may be one of many copies, so it takes a new epoch and
 * keeps its messages. Under the same name the store keeps its epoch, since a hub detects duplicates
 * by name and epoch.
 */
export async function settleIdentity(template: NameTemplate, device: Device): Promise<string> {
  const { dataDirectory, host } = device;
  const last = await readRecord(dataDirectory);
  const facts: Facts = {};
  let addresses: string[] = [];
  for (const placeholder of template.placeholders) {
    const learnt = await learn(placeholder, last, device);
    facts[placeholder] = learnt.value;
    if (placeholder === 'mac') addresses = addressesAfter(learnt, last);
  }
  const name = template.render(facts);
  const isNew = name !== last?.name;
  if (!isNew && isDeepStrictEqual(addresses, last.addresses)) return name;

  try {
    // The epoch is renewed first. After a power cut between the writes, it is just renewed again.
    if (isNew && last !== undefined) await renewEpoch(device);
    await writeRecord(dataDirectory, { name, facts, addresses });
    if (isNew) host.log.info({ name, formerly: last?.name }, 'this device has taken its name');
  } catch (error) {
    // A full card must not stop the broker, since only the broker can drain it.
    host.log.warn({ name, cause: describeError(error) }, 'the name could not be recorded');
  }
  return name;
}

async function learn(
  placeholder: Placeholder,
  last: DeviceRecord | undefined,
  { board, host }: Device,
): Promise<Learnt> {
  const known = last?.facts[placeholder];
  const others = placeholder === 'mac' ? (last?.addresses ?? []) : [];
  const isFamiliar = (value: string): boolean => value === known || others.includes(value);

  let seen = board(placeholder);
  // A serial number never appears late, so only a MAC address is waited for.
  for (let look = 0; placeholder !== 'serial' && look < BOARD_LOOKS; look += 1) {
    if (known === undefined ? seen.length > 0 : seen.some(isFamiliar)) break;
    await new Promise<void>((resolve) => host.clock.after(LOOK_EVERY_MS, resolve));
    seen = board(placeholder);
  }
  if (known !== undefined && seen.some(isFamiliar)) return { value: known, seen };
  if (seen[0] !== undefined) return { value: seen[0], seen };
  host.log.warn({ placeholder }, 'this board has nothing to fill the name with');
  return { value: known ?? host.random.id(STAND_IN_BYTES), seen };
}

/** Leaves out shared addresses, which would make a copied card mistake its board for the original. */
function addressesAfter({ value, seen }: Learnt, last: DeviceRecord | undefined): string[] {
  const earlier = value === last?.facts.mac ? last.addresses : [];
  const own = seen.filter(
    (one) => !LOCALLY_ADMINISTERED.test(one) && !MODEM_ADDRESSES.includes(one),
  );
  return [...new Set([...earlier, ...own])].slice(0, MAX_ADDRESSES);
}

async function renewEpoch({ dataDirectory, host }: Device): Promise<void> {
  if (!existsSync(storePath(dataDirectory))) return;
  const opener = new StoreOpener(dataDirectory, host, { keepFormat: true });
  const store = await opener.open((open) => Promise.resolve(open));
  try {
    await store.renewEpoch(host.random);
  } finally {
    await store.close();
  }
}

async function readRecord(directory: string): Promise<DeviceRecord | undefined> {
  try {
    return v.parse(recordSchema, JSON.parse(await readFile(join(directory, RECORD_FILE), 'utf8')));
  } catch {
    // A missing or damaged record is rebuilt from the board.
    return undefined;
  }
}

async function writeRecord(directory: string, record: DeviceRecord): Promise<void> {
  const path = join(directory, RECORD_FILE);
  await mkdir(directory, { recursive: true, mode: 0o700 });
  await writeSynced(`${path}.new`, `${JSON.stringify(record)}\n`);
  await rename(`${path}.new`, path);
  await sync(directory);
}
