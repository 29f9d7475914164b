import { relative } from 'node:path';
import { ConfigError } from '../config/config-error.ts';
import type { Entry, Owner } from './changes.ts';
import type { Image } from './image.ts';
import { LAYOUT } from './layout.ts';

const NAME = 'holdfast';
const SERIAL_GROUP = 'dialout';
const HIGHEST_SYSTEM_ID = 999;
const LOWEST_SYSTEM_ID = 100;

/** An account file such as /etc/passwd: one account per line, with fields separated by colons. */
class AccountFile {
  private readonly rows: string[][];

  constructor(
    private readonly image: Image,
    private readonly path: string,
  ) {
    // Latin-1 keeps the bytes of other lines as they are, whatever their encoding.
    const lines = image.read(path)?.toString('latin1').split('\n') ?? [];
    if (lines.at(-1) === '') lines.pop();
    this.rows = lines.map((line) => line.split(':'));
  }

  get exists(): boolean {
    return this.image.stat(this.path) !== undefined;
  }

  get ids(): number[] {
    return this.rows.map((row) => Number(row[2]));
  }

  /** The row for the broker's account, which is added with these `fields` if it is missing. */
  ensure(...fields: string[]): string[] {
    const row = this.find(NAME) ?? [NAME, ...fields];
    if (!this.rows.includes(row)) this.rows.push(row);
    return row;
  }

  find(name: string): string[] | undefined {
    return this.rows.find((row) => row[0] === name);
  }

  join(group: string): void {
    const row = this.find(group);
    if (row === undefined) return;
    const members = row[3]?.split(',').filter((member) => member !== '') ?? [];
    row[3] = [...new Set([...members, NAME])].join(',');
  }

  /** The file to write, or none if the image lacks this file. A link to the file stays a link. */
  entries(): Entry[] {
    const stats = this.image.stat(this.path);
    if (stats === undefined) return [];
    const path = `/${relative(this.image.root, this.image.resolve(this.path))}`;
    const content = Buffer.from(this.rows.map((row) => `${row.join(':')}\n`).join(''), 'latin1');
    return [{ kind: 'file', path, content, mode: stats.mode & 0o7777, owner: stats }];
  }
}

/**
 * Finds or adds the broker's user and group, and returns the updated account files. `useradd` is no
 * use: the image's is for another processor, and this machine's would follow the image's links.
 */
export function brokerAccount(image: Image): { owner: Owner; entries: Entry[] } {
  const open = (name: string): AccountFile => new AccountFile(image, `/etc/${name}`);
  const [users, groups] = [open('passwd'), open('group')];
  const [shadow, groupShadow] = [open('shadow'), open('gshadow')];
  if (!users.exists || !groups.exists) {
    throw new ConfigError('the image lacks /etc/passwd or /etc/group');
  }

  const id = String(freeId([...users.ids, ...groups.ids]));
  const [, , gid = ''] = groups.ensure('x', id, '');
  const [, , uid = ''] = users.ensure(
    shadow.exists ? 'x' : '!',
    id,
    gid,
    '',
    LAYOUT.data,
    '/bin/false',
  );
  if (!/^\d+$/.test(uid) || !/^\d+$/.test(gid)) {
    throw new ConfigError(`the image's user or group ${NAME} has no numeric id`);
  }
  shadow.ensure('!', '', '', '', '', '', '', '');
  groupShadow.ensure('!', '', '');
  groups.join(SERIAL_GROUP);
  groupShadow.join(SERIAL_GROUP);

  return {
    owner: { uid: Number(uid), gid: Number(gid) },
    entries: [groups, groupShadow, shadow, users].flatMap((file) => file.entries()),
  };
}

function freeId(taken: readonly number[]): number {
  for (let id = HIGHEST_SYSTEM_ID; id >= LOWEST_SYSTEM_ID; id -= 1) {
    if (!taken.includes(id)) return id;
  }
  throw new ConfigError('the image has no free id for a system user');
}
