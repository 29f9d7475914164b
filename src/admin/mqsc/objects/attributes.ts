/** The attributes of each kind of object. docs/mqsc.md explains them. */

import { type Attribute, choice, enabled, file, flag, integer, list, text } from './attribute.ts';
import { APPLICATION } from './command-line.ts';

/** IBM MQ's ceilings, which here mean that a queue has no limit of its own. */
const ANY_DEPTH = 999_999_999;
const ANY_LENGTH = 104_857_600;

const YES_OR_NO = { YES: true, NO: false };
const INHERITED = { ASPARENT: undefined };

export const DESCRIPTION = text('DESCR', 'description');

const PUTTING = [
  DESCRIPTION,
  enabled('PUT', 'put'),
  integer('DEFPRTY', 'default_priority'),
  choice('DEFPSIST', 'default_persistence', YES_OR_NO),
];

export const LOCAL_QUEUE = [
  ...PUTTING,
  enabled('GET', 'get'),
  choice('USAGE', 'usage', { NORMAL: 'normal', XMITQ: 'transmission' }),
  choice('MSGDLVSQ', 'order', { PRIORITY: 'priority', FIFO: 'fifo' }),
  flag('SHARE', 'shareable'),
  choice('DEFSOPT', 'default_input', { SHARED: 'shared', EXCL: 'exclusive' }),
  integer('MAXDEPTH', 'max_messages', ANY_DEPTH),
  integer('MAXBYTES', 'max_bytes'),
  choice('WHENFULL', 'when_full', {
    DEFAULT: undefined,
    REFUSE: 'refuse-new',
    DROPOLD: 'drop-oldest',
    DROPLOW: 'drop-lowest-priority',
  }),
  integer('MAXMSGL', 'max_message_size', ANY_LENGTH),
  integer('BOTHRESH', 'backout_threshold'),
  text('BOQNAME', 'backout_queue'),
  flag('TRIGGER', 'trigger'),
  choice('TRIGTYPE', 'trigger_type', {
    FIRST: 'first',
    EVERY: 'every',
    DEPTH: 'depth',
    NONE: 'none',
  }),
  integer('TRIGDPTH', 'trigger_depth'),
  integer('TRIGMPRI', 'trigger_priority'),
  text('TRIGDATA', 'trigger_data'),
  text('INITQ', 'initiation_queue'),
  text('PROCESS', 'process'),
  integer('QDEPTHHI', 'depth_high'),
  integer('QDEPTHLO', 'depth_low'),
  enabled('QDPHIEV', 'depth_high_events'),
  enabled('QDPLOEV', 'depth_low_events'),
  enabled('QDPMAXEV', 'full_events'),
];

export const MODEL_QUEUE = [
  ...LOCAL_QUEUE,
  choice('DEFTYPE', 'dynamic', { TEMPDYN: 'temporary', PERMDYN: 'permanent' }),
];

export const ALIAS_QUEUE = [
  ...PUTTING,
  enabled('GET', 'get'),
  { ...text('TARGET', 'target'), synonyms: ['TARGQ'] },
  choice('TARGTYPE', 'target_type', { QUEUE: 'queue', TOPIC: 'topic' }),
];

export const REMOTE_QUEUE = [
  ...PUTTING,
  text('RNAME', 'remote_queue'),
  text('RQMNAME', 'remote_manager'),
  text('XMITQ', 'transmission_queue'),
];

export const TOPIC: Attribute[] = [
  DESCRIPTION,
  text('TOPICSTR', 'topic'),
  choice('PUB', 'publish', { ...INHERITED, ENABLED: true, DISABLED: false }),
  choice('SUB', 'subscribe', { ...INHERITED, ENABLED: true, DISABLED: false }),
  choice('DURSUB', 'durable_subscriptions', { ...INHERITED, ...YES_OR_NO }),
  integer('DEFPRTY', 'default_priority', 'ASPARENT'),
  choice('DEFPSIST', 'default_persistence', { ...INHERITED, ...YES_OR_NO }),
];

export const SUBSCRIPTION = [
  DESCRIPTION,
  text('TOPICSTR', 'topic'),
  text('TOPICOBJ', 'topic_object'),
  text('SELECTOR', 'selector'),
  text('DEST', 'destination'),
];

export const PROCESS = [
  DESCRIPTION,
  APPLICATION,
  text('ENVRDATA', 'environment_data'),
  text('USERDATA', 'user_data'),
];

export const NAMELIST = [DESCRIPTION, list('NAMES', 'names')];

export const CERTIFICATES = [
  file('CAFILE', 'ca_file'),
  file('CERTFILE', 'cert_file'),
  file('KEYFILE', 'key_file'),
];

export const LISTENER = [
  DESCRIPTION,
  text('IPADDR', 'host'),
  integer('PORT', 'port'),
  choice('CONTROL', 'automatic', { MANUAL: false, QMGR: true, STARTONLY: true }),
  choice('SSLCAUTH', 'require_client_certificate', { OPTIONAL: false, REQUIRED: true }),
  ...CERTIFICATES,
];

export const MANAGER = [
  DESCRIPTION,
  text('DEADQ', 'dead_letter_queue'),
  text('DEFXMITQ', 'default_transmission_queue'),
  list('ADMINS', 'administrators'),
  integer('MAXUMSGS', 'max_uncommitted'),
  integer('TRIGINT', 'trigger_interval_ms'),
  enabled('AUTHOREV', 'authority_events'),
  enabled('INHIBTEV', 'inhibit_events'),
  enabled('LOCALEV', 'local_events'),
  enabled('REMOTEEV', 'remote_events'),
  enabled('PERFMEV', 'performance_events'),
  choice('CHLEV', 'channel_events', { ENABLED: true, DISABLED: false, EXCEPTION: true }),
];
