/** SET, DELETE and DISPLAY AUTHREC, and REFRESH SECURITY. */

import { describeError } from '../../../host/errors.ts';
import { completeDefinition, type DefinitionOf } from '../../../manager/index.ts';
import type { RuleAction } from '../../../security/settings.ts';
import { MqscSyntaxError, Refusal, unknownWord } from '../language/errors.ts';
import { type Parameters, valuesOf } from '../language/parameters.ts';
import type { Context } from '../target.ts';
import { type Listing, show } from './listing.ts';

type Authority = DefinitionOf<'authority'>;
type Subject = Omit<Authority, 'allow'>;

const RIGHTS: Record<Authority['object_type'], Record<string, RuleAction>> = {
  queue: { PUT: 'put', GET: 'get' },
  topic: { PUB: 'publish', SUB: 'subscribe' },
};

/** BROWSE is listed because browsing needs GET, and granting that would allow too much. */
const FOREIGN_RIGHTS = [
  ...['ALLADM', 'ALTUSR', 'BROWSE', 'CHG', 'CLR', 'CONNECT', 'CRT', 'CTRL', 'CTRLX', 'DLT', 'DSP'],
  ...['INQ', 'PASSALL', 'PASSID', 'RESUME', 'SET', 'SETALL', 'SETID', 'SYSTEM'],
];

const OBJECT_TYPES = [
  ...['QUEUE', 'TOPIC', 'AUTHINFO', 'CHANNEL', 'CLNTCONN', 'COMMINFO', 'LISTENER', 'NAMELIST'],
  ...['PROCESS', 'QMGR', 'RQMNAME', 'SERVICE'],
];

const MAX_NAME_LENGTH = 256;
const NO_RECORD = ['Nothing was changed.'];

const AUTHORITY_RECORDS: Listing = {
  noun: 'authority record',
  identity: ['PROFILE', 'OBJTYPE'],
  attributes: ['ENTITY', 'ENTTYPE', 'AUTHLIST'],
  foreign: ['MATCH', 'SERVCOMP'],
};

export function rightsOf({ object_type, allow }: Authority): string[] {
  const held = Object.entries(RIGHTS[object_type]).filter(([, action]) => allow.includes(action));
  return held.length === 0 ? ['NONE'] : held.map(([word]) => word);
}

export function setAuthority(parameters: Parameters, context: Context): string[] {
  const { manager, security, warn } = context;
  const [added, removed] = ['AUTHADD', 'AUTHRMV'].map((keyword) => {
    const parameter = parameters.take(keyword);
    return parameter && valuesOf(parameter).map((word) => word.toUpperCase());
  });
  const subject = readSubject(parameters, context);
  if (!added && !removed) throw new MqscSyntaxError('AUTHADD or AUTHRMV is missing');
  if (subject === undefined) return NO_RECORD;

  const revoked = actionsOf(removed ?? [], subject, context);
  const held = manager.admin.definitions.find('authority', subject.name)?.allow ?? [];
  const kept = held.filter((action) => !revoked.includes(action));
  const allow = [...new Set([...kept, ...actionsOf(added ?? [], subject, context)])].sort();
  if (security.isOpen) warn('this is the first rule, so all that no rule allows is now refused');
  if (subject.group !== undefined && !security.hasGroup(subject.group)) {
    warn(`the configuration has no group named ${subject.group}, so this is for nobody yet`);
  }
  manager.admin.objects.define(completeDefinition({ ...subject, allow }), { replace: true });
  return ['Authority record set.'];
}

export function deleteAuthority(parameters: Parameters, context: Context): string[] {
  const { manager, security, warn } = context;
  const mayBeAbsent = parameters.choice('IGNSTATE', ['YES', 'NO']) === 'YES';
  const subject = readSubject(parameters, context);
  const record = subject && manager.admin.definitions.find('authority', subject.name);
  if (record === undefined) {
    if (subject === undefined || mayBeAbsent) return NO_RECORD;
    throw new Refusal('there is no such authority record');
  }
  manager.admin.objects.delete(record);
  if (security.isOpen) warn('that was the last rule, so whoever may connect may now do anything');
  return ['Authority record deleted.'];
}

export function displayAuthority(parameters: Parameters, context: Context): string[] {
  const profile = readProfile(parameters);
  const type = parameters.choice('OBJTYPE', OBJECT_TYPES)?.toLowerCase();
  const user = parameters.value('PRINCIPAL');
  const group = parameters.value('GROUP');
  const records = context.manager.admin.definitions
    .list('authority')
    .filter((record) => profile === undefined || profile === record.profile)
    .filter((record) => type === undefined || type === record.object_type)
    .filter((record) => user === undefined || user === record.user)
    .filter((record) => group === undefined || group === record.group);
  const rows = records.map((record) => ({
    PROFILE: record.profile,
    OBJTYPE: record.object_type.toUpperCase(),
    ENTITY: record.user ?? record.group,
    ENTTYPE: record.user === undefined ? 'GROUP' : 'PRINCIPAL',
    AUTHLIST: rightsOf(record),
  }));
  return show(AUTHORITY_RECORDS, rows, parameters, context);
}

export async function refreshSecurity(parameters: Parameters, context: Context): Promise<string[]> {
  parameters.choice('TYPE', ['AUTHSERV', 'CONNAUTH', 'SSL', 'CLASSES']);
  parameters.finish(context.warn);
  if (context.origin !== 'local') {
    return ['Authority records are in force already. No file is read for a remote command.'];
  }
  await context.reload().catch((error: unknown) => {
    throw new Refusal(describeError(error));
  });
  return ['The configuration, the users and the certificates were read again.'];
}

/** Takes all the remaining parameters. Gives nothing for a type of object that has no rights. */
function readSubject(parameters: Parameters, { warn }: Context): Subject | undefined {
  const profile = readProfile(parameters);
  const type = parameters.choice('OBJTYPE', OBJECT_TYPES)?.toLowerCase();
  const user = parameters.value('PRINCIPAL') || undefined;
  const group = parameters.value('GROUP') || undefined;
  parameters.finish(warn, ['SERVCOMP']);
  if (type === undefined) throw new MqscSyntaxError('OBJTYPE is missing');
  if ((user === undefined) === (group === undefined)) {
    throw new MqscSyntaxError('it needs either PRINCIPAL or GROUP');
  }
  if (type !== 'queue' && type !== 'topic') {
    warn(`OBJTYPE(${type.toUpperCase()}) is ignored: only queues and topics have rights`);
    return undefined;
  }
  if (!profile) throw new MqscSyntaxError('PROFILE is missing');
  if (!/^[\w./%:-]*\*?$/.test(profile)) {
    throw new Refusal('PROFILE must be a name, or the start of one and then * or **');
  }
  if ([profile, user ?? group ?? ''].some(({ length }) => length > MAX_NAME_LENGTH)) {
    throw new MqscSyntaxError(`a name has at most ${MAX_NAME_LENGTH} characters`);
  }
  const name = JSON.stringify([type, profile, user, group]);
  return { kind: 'authority', name, profile, object_type: type, user, group };
}

function readProfile(parameters: Parameters): string | undefined {
  return parameters.value('PROFILE')?.replace(/\*\*$/, '*');
}

function actionsOf(words: readonly string[], subject: Subject, { warn }: Context): RuleAction[] {
  const rights = RIGHTS[subject.object_type];
  const meaningful = [...Object.keys(rights), 'ALL', 'ALLMQI', 'NONE'];
  const known = [...meaningful, ...FOREIGN_RIGHTS];
  const unknown = words.find((word) => !known.includes(word));
  if (unknown !== undefined) {
    throw unknownWord(unknown, `an authority on a ${subject.object_type}`, known);
  }
  const ignored = words.filter((word) => !meaningful.includes(word));
  if (ignored.length > 0) warn(`ignored, having no meaning here: ${ignored.join(', ')}`);
  if (words.includes('ALL') || words.includes('ALLMQI')) return Object.values(rights);
  return words.flatMap((word) => rights[word] ?? []);
}
